//! What systemd and an operator see. tests/system/systemd tries the unit under systemd itself.

use std::fs;
use std::io::{BufRead, BufReader, PipeReader, PipeWriter, Write};
use std::os::fd::AsRawFd;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::os::unix::process::CommandExt;
use std::process::Stdio;
use std::time::Duration;

use serde_json::json;
use sha2::{Digest, Sha256};
use zenoh::Wait;
use zenoh::sample::SampleKind;

use crate::harness::*;

fn control_thread(daemon: &Daemon) -> i32 {
    let threads = fs::read_dir(format!("/proc/{}/task", daemon.process.0.id())).unwrap();
    let mut threads = threads.map(|thread| thread.unwrap().path());
    let control = threads.find(|thread| fs::read_to_string(thread.join("comm")).is_ok_and(|name| name == "control\n"));
    control.unwrap().file_name().unwrap().to_str().unwrap().parse().unwrap()
}

fn next_notification(systemd: &UnixDatagram, patience: Duration) -> Option<String> {
    let mut buffer = [0; 1024];
    systemd.set_read_timeout(Some(patience)).unwrap();
    systemd.recv(&mut buffer).ok().map(|count| String::from_utf8_lossy(&buffer[..count]).into())
}

#[test]
fn the_watchdog_is_fed_only_while_the_control_thread_runs() {
    let site = Site::new(json!({}));
    let (socket, systemd) = (site.path("notify"), UnixDatagram::bind(site.path("notify")).unwrap());
    // systemd names the process that is to feed the watchdog, and only a shell knows its id beforehand.
    let daemon = site.start_with(|command| {
        let mut shell = std::process::Command::new("sh");
        shell
            .args(["-c", r#"WATCHDOG_PID=$$ exec "$@" 2>"$LOG""#, "sh"])
            .arg(command.get_program())
            .args(command.get_args());
        shell.env("NOTIFY_SOCKET", &socket).env("WATCHDOG_USEC", "200000").env("LOG", socket.with_file_name("log"));
        *command = shell;
    });
    assert!(next_notification(&systemd, PATIENCE).unwrap().contains("READY=1"));
    assert!(next_notification(&systemd, PATIENCE).unwrap().contains("WATCHDOG=1"));

    let control = control_thread(&daemon);
    // SAFETY: these requests use no address, and the thread is one of our own child's.
    let trace = |request| assert_eq!(unsafe { libc::ptrace(request, control, 0usize, 0usize) }, 0);
    trace(libc::PTRACE_SEIZE);
    trace(libc::PTRACE_INTERRUPT);
    // SAFETY: a null status is allowed.
    assert_eq!(unsafe { libc::waitpid(control, std::ptr::null_mut(), libc::__WALL) }, control);
    let fed_while_hung =
        (0..50).take_while(|_| next_notification(&systemd, Duration::from_millis(500)).is_some()).count();
    let answers_queries = daemon.robot().status()["name"] == "robot";
    trace(libc::PTRACE_DETACH);
    assert!(fed_while_hung < 50 && answers_queries);
    assert!(next_notification(&systemd, PATIENCE).unwrap().contains("WATCHDOG=1"));
}

#[test]
fn a_daemon_with_a_bad_predictor_never_says_that_it_is_ready() {
    let site = Site::new(json!({}));
    let systemd = UnixDatagram::bind(site.path("notify")).unwrap();
    fs::write(site.path("robot.tree"), "damaged").unwrap();
    let mut daemon = Process(
        site.command(free_port()).env("NOTIFY_SOCKET", site.path("notify")).stderr(Stdio::null()).spawn().unwrap(),
    );
    assert_eq!(daemon.exit_status().code(), Some(2));
    assert_eq!(next_notification(&systemd, Duration::from_millis(1)), None);
}

#[test]
fn denied_real_time_rights_are_warned_of_and_control_goes_on() {
    const CAP_IPC_LOCK: libc::c_ulong = 14;
    const CAP_SYS_NICE: libc::c_ulong = 23;
    let site =
        Site::new(json!({ "realtime": { "priority": 50, "cpus": [1023], "lock_memory": true, "spin_us": 100 } }));
    let daemon = site.start_with(|command| {
        // SAFETY: these calls are safe between fork and exec, and only take rights from the child.
        unsafe {
            command.pre_exec(|| {
                for resource in [libc::RLIMIT_RTPRIO, libc::RLIMIT_MEMLOCK] {
                    libc::setrlimit(resource, &libc::rlimit { rlim_cur: 0, rlim_max: 0 });
                }
                for capability in [CAP_IPC_LOCK, CAP_SYS_NICE] {
                    libc::prctl(libc::PR_CAPBSET_DROP, capability);
                }
                Ok(())
            })
        };
    });
    for advice in ["LimitRTPRIO=50", "LimitMEMLOCK", "CPU affinity [1023] was denied"] {
        assert!(daemon.log().contains(advice), "{advice}");
    }
    assert_eq!(daemon.robot().ask(1, &STATE)["status"], "certified");
}

#[test]
fn the_control_thread_is_pinned_to_its_cpu() {
    // SAFETY: this takes no argument.
    let cpu = unsafe { libc::sched_getcpu() };
    let daemon = Site::new(json!({ "realtime": { "cpus": [cpu] } })).start();
    let status = fs::read_to_string(format!("/proc/{}/status", control_thread(&daemon))).unwrap();
    assert!(status.contains(&format!("Cpus_allowed_list:\t{cpu}\n")), "{status}");
}

#[test]
fn status_prints_the_hash_the_counts_and_the_latencies() {
    let daemon = Site::new(json!({})).start();
    let robot = daemon.robot();
    robot.put("robot/state", "garbage");
    (1..=3).for_each(|seq| _ = robot.ask(seq, &STATE));
    let mut status = surefoot();
    let printed =
        output_of(status.args(["status", "--timeout-ms", "60000", "--config"]).arg(daemon.site.path("robot.toml")));
    let hash = format!("{:x}", Sha256::digest(fs::read(daemon.site.path("robot.tree")).unwrap()));
    for expected in [&hash, "3 certified", "1 malformed", "missed 0 times", "median", "robot/state: alive"] {
        assert!(printed.contains(expected), "{expected}: {printed}");
    }
    let nobody = surefoot().args(["status", "other", "--connect", &daemon.endpoint()]).output().unwrap();
    assert_eq!(nobody.status.code(), Some(1));
}

#[test]
fn the_liveliness_token_comes_and_goes_with_the_daemon() {
    let daemon = Site::new(json!({ "name": "left-arm" })).start();
    let session = client(&daemon.endpoint());
    let tokens = session.liveliness().declare_subscriber("surefoot/left-arm/alive").history(true).wait().unwrap();
    assert_eq!(tokens.recv_timeout(PATIENCE).unwrap().unwrap().kind(), SampleKind::Put);
    daemon.process.signal(libc::SIGKILL);
    assert_eq!(tokens.recv_timeout(PATIENCE).unwrap().unwrap().kind(), SampleKind::Delete);
}

#[test]
fn a_port_that_is_taken_is_a_clear_error() {
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let site = Site::new(json!({}));
    let output = site.command(taken.local_addr().unwrap().port()).output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(1) && message.contains("in use") && !message.contains(".rs:"), "{message}");
}

#[test]
fn a_client_asks_systemd_for_time_until_its_router_is_up_also_on_an_abstract_socket() {
    let port = free_port();
    let name = format!("surefoot-test-{}-{port}", std::process::id());
    let systemd = UnixDatagram::bind_addr(&SocketAddr::from_abstract_name(&name).unwrap()).unwrap();
    let site = Site::new(json!({ "zenoh": { "mode": "client", "listen": null, "connect": ["tcp/127.0.0.1:PORT"] } }));
    let _daemon =
        Process(site.command(port).env("NOTIFY_SOCKET", format!("@{name}")).stderr(Stdio::null()).spawn().unwrap());
    assert!(next_notification(&systemd, PATIENCE).unwrap().contains("EXTEND_TIMEOUT_USEC="));
    let _router =
        open(json!({ "mode": "router", "listen": { "endpoints": [format!("tcp/127.0.0.1:{port}")] } })).unwrap();
    eventually("it is ready", || next_notification(&systemd, PATIENCE).unwrap().contains("READY=1"));
}

#[test]
fn a_socket_in_the_runtime_folder_is_open_to_other_users() {
    let folder = tempfile::tempdir().unwrap();
    let socket = folder.path().join("zenoh");
    let endpoint = format!("unixsock-stream/{}", socket.display());
    let _daemon = Site::new(json!({ "zenoh": { "listen": [endpoint] } }))
        .start_with(|command| _ = command.env("RUNTIME_DIRECTORY", folder.path()));
    assert_eq!(socket.metadata().unwrap().permissions().mode() & 0o777, 0o666);
    assert_eq!(Robot::on(client(&endpoint)).ask(1, &STATE)["status"], "certified");
}

fn full_pipe() -> (PipeReader, PipeWriter) {
    let (reader, mut writer) = std::io::pipe().unwrap();
    // SAFETY: this request takes no argument, and the descriptor is open.
    let capacity = unsafe { libc::fcntl(writer.as_raw_fd(), libc::F_GETPIPE_SZ) };
    writer.write_all(&vec![b'\n'; capacity as usize]).unwrap();
    (reader, writer)
}

#[test]
fn a_log_that_nobody_reads_stops_neither_the_status_nor_the_switch_nor_sigterm() {
    let ((_unread, stderr), site) = (full_pipe(), Site::new(json!({ "enable": { "key": "robot/enable" } })));
    let (systemd, port) = (UnixDatagram::bind(site.path("notify")).unwrap(), free_port());
    let mut daemon =
        Process(site.command(port).env("NOTIFY_SOCKET", site.path("notify")).stderr(stderr).spawn().unwrap());
    assert!(next_notification(&systemd, PATIENCE).unwrap().contains("READY=1"));
    let robot = Robot::on(client(&format!("tcp/127.0.0.1:{port}")));
    for is_on in [true, false, true] {
        robot.put("robot/enable", is_on.to_string());
        eventually("it has switched", || robot.status()["disabled"] == !is_on);
    }
    robot.ask_until_certified(1, &STATE);
    assert!(daemon.terminate().success());
}

#[test]
fn a_fatal_error_follows_the_last_lines_and_ends_the_daemon_even_if_nobody_reads_it() {
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let site = Site::new(json!({}));
    let fail = |stderr| Process(site.command(taken.local_addr().unwrap().port()).stderr(stderr).spawn().unwrap());
    let (_unread, stderr) = full_pipe();
    assert_eq!(fail(stderr).exit_status().code(), Some(1));

    let (reader, stderr) = std::io::pipe().unwrap();
    let _daemon = fail(stderr);
    let lines: Vec<String> = BufReader::new(reader).lines().map(Result::unwrap).collect();
    assert!(lines[0].contains("listening on") && lines[lines.len() - 1].starts_with("error: "), "{lines:?}");
}
