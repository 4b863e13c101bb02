//! A Modbus TCP server, with which a PLC runs macros and learns how they ended.
//! `docs/reference/modbus.md` is its manual.

mod connection;
mod handshake;
mod reason;
mod server;
mod status;
mod values;

use std::net::SocketAddr;
use std::sync::Arc;

use ps2kbd_config::Config;
use server::Server;
use status::ModbusSection;
use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tracing::info;

use super::registration::SourcePart;
use crate::daemon::{Change, Part, PartError, Services};
use crate::findings::{Examination, Finding};
use crate::support::listen::{bind, reserve};

pub struct Modbus {
    /// The PLCs' registers outlast every reload.
    server: Arc<Server>,
    /// The configured address, and its listener once that is bound.
    endpoint: Option<(SocketAddr, Option<Arc<TcpListener>>)>,
    tasks: JoinSet<()>,
}

impl SourcePart for Modbus {
    type Status = ModbusSection;

    fn new(services: Services) -> Self {
        Self { server: Server::new(services).into(), endpoint: None, tasks: JoinSet::new() }
    }

    fn check_settings(config: &Config) -> Vec<Finding> {
        config.modbus.iter().flat_map(status::check_settings).collect()
    }

    fn describe_settings(config: &Config) -> Vec<String> {
        config.modbus.iter().flat_map(|settings| status::register_map(settings, config)).collect()
    }

    fn examine(Examination { status, .. }: &Examination) -> Vec<Finding> {
        let modbus = status.and_then(|status| status.section::<ModbusSection>().modbus);
        modbus.iter().flat_map(status::examine).collect()
    }
}

impl Part for Modbus {
    const NAME: &str = "modbus";
    /// The address may come late in the boot.
    const STARTS_LAST: bool = true;
    type Prepared = Option<(SocketAddr, Option<Arc<TcpListener>>)>;

    async fn prepare(&self, change: Change<'_>) -> Result<Self::Prepared, PartError> {
        let Some(settings) = &change.new.modbus else { return Ok(None) };
        let old = self
            .endpoint
            .as_ref()
            .and_then(|(address, listener)| Some((*address, listener.as_ref()?)));
        Ok(Some((
            settings.listen,
            reserve(old, settings.listen).await.map_err(PartError::Unavailable)?,
        )))
    }

    /// Connections stay while the address does. Each request is checked against the settings in force.
    async fn commit(&mut self, endpoint: Self::Prepared) {
        if endpoint.as_ref().map(|it| it.0) != self.endpoint.as_ref().map(|it| it.0) {
            self.tasks.shutdown().await;
            self.server.show_address(None);
        }
        self.endpoint = endpoint;
    }

    async fn maintain(&mut self) -> Result<(), PartError> {
        if self.tasks.try_join_next().is_some() {
            return Err(PartError::failed(anyhow::anyhow!("the Modbus server has failed")));
        }
        let Some((address, listener)) = &mut self.endpoint else { return Ok(()) };
        if self.tasks.is_empty() {
            let listener = match listener {
                Some(listener) => listener,
                None => listener.insert(bind(*address).await.map_err(PartError::Unavailable)?),
            };
            let address = listener.local_addr().map_err(PartError::failed)?;
            info!("listening for Modbus on {address}");
            self.server.show_address(Some(address));
            self.tasks.spawn(connection::accept(listener.clone(), self.server.clone()));
            self.tasks.spawn(self.server.clone().count_heartbeats());
        }
        self.server.show_clients();
        Ok(())
    }

    async fn stop(&mut self) {
        self.commit(None).await;
    }
}
