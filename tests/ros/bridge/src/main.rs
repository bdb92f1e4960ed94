//! The plugin of zenoh-bridge-ros2dds in a zenoh runtime, since the bridge's own binary is not on crates.io.
//! The one argument is a zenoh config.

use zenoh::internal::plugins::PluginsManager;
use zenoh::internal::runtime::RuntimeBuilder;

#[tokio::main(worker_threads = 1)]
async fn main() -> zenoh::Result<()> {
    zenoh::init_log_from_env_or("z=info");
    let config = zenoh::Config::from_file(std::env::args().nth(1).ok_or("give a zenoh config")?)?;
    let mut plugins = PluginsManager::static_plugins_only();
    plugins.declare_static_plugin::<zenoh_plugin_ros2dds::ROS2Plugin, &str>("ros2dds", true);
    let mut runtime = RuntimeBuilder::new(config).plugins_manager(plugins).build().await?;
    runtime.start().await?;
    std::future::pending().await
}
