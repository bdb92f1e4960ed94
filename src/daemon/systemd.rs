//! What the daemon does for systemd, if that has started it.

use std::fs::Permissions;
use std::io;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::path::Path;
use std::time::Duration;

use sd_notify::NotifyState;

use super::network::settings::protocol_and_address;

const EXTENSION: Duration = Duration::from_secs(10);
const EXTENSION_INTERVAL: Duration = Duration::from_millis(500);

pub fn notify(states: &[NotifyState<'_>]) {
    let socket = std::env::var("NOTIFY_SOCKET").unwrap_or_default();
    // The library takes the socket's name for a path.
    let sent =
        socket.strip_prefix('@').map_or_else(|| sd_notify::notify(false, states), |name| notify_abstract(name, states));
    if let Err(cause) = sent {
        tracing::warn!("cannot notify systemd: {cause}");
    }
}

fn notify_abstract(name: &str, states: &[NotifyState<'_>]) -> io::Result<()> {
    let message: String = states.iter().map(|state| format!("{state}\n")).collect();
    UnixDatagram::unbound()?.send_to_addr(message.as_bytes(), &SocketAddr::from_abstract_name(name)?).map(drop)
}

/// Keeps the start from timing out, for as long as this is polled. It never ends.
pub async fn ask_for_time(status: &str) {
    loop {
        tokio::time::sleep(EXTENSION_INTERVAL).await;
        notify(&[NotifyState::ExtendTimeoutUsec(EXTENSION.as_micros() as u32), NotifyState::Status(status)]);
    }
}

/// Lets every local user reach the sockets in the unit's runtime folder, as they can reach a port on loopback.
pub fn share_sockets(endpoints: &[String]) {
    let Some(folder) = std::env::var_os("RUNTIME_DIRECTORY").filter(|folder| !folder.is_empty()) else { return };
    let parts = endpoints.iter().filter_map(|endpoint| protocol_and_address(endpoint));
    let paths = parts.filter_map(|(protocol, path)| (protocol == "unixsock-stream").then_some(path));
    for path in paths.map(Path::new).filter(|path| path.parent() == Some(Path::new(&folder))) {
        if let Err(cause) = std::fs::set_permissions(path, Permissions::from_mode(0o666)) {
            tracing::warn!("other users cannot reach {}: {cause}", path.display());
        }
    }
}
