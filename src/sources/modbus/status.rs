//! What the status, the metrics, the doctor and `check` say of Modbus.

use ps2kbd_config::Config;
use ps2kbd_config::modbus::{Field, FieldKind, ModbusSettings};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::handshake::State;
use super::reason;
use crate::daemon::Services;
use crate::findings::Finding;
use crate::protocol::{Metrics, Row, Section};

const TOPIC: &str = "modbus";

#[derive(Clone, Default, Serialize, Deserialize, ToSchema)]
pub struct ModbusSection {
    /// Only while the Modbus server listens.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub modbus: Option<ModbusStatus>,
}

/// The counts are since the server began to listen on this address.
#[derive(Clone, Default, Serialize, Deserialize, ToSchema)]
pub struct ModbusStatus {
    pub address: String,
    pub requests: u64,
    /// Requests that got an exception, and connections that were closed for a bad frame.
    pub errors: u64,
    /// Connections from addresses that are not allowed.
    pub refused_connections: u64,
    /// The address of the last such connection. Only with the trace right.
    pub last_refused: Option<String>,
    /// Commands that ended in state 3.
    pub done: u64,
    /// Commands that ended in state 4.
    pub failed: u64,
    /// Commands that ended in state 5.
    pub cut_off: u64,
    /// Empty without the trace right.
    pub clients: Vec<ClientStatus>,
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[schema(as = ModbusClient)]
pub struct ClientStatus {
    pub address: String,
    /// Register 100 as a word: not-ready, ready, busy, done, failed, cut-off or unknown.
    pub state: String,
    /// Register 104, the count of its commands.
    pub commands: u16,
    /// Register 101, the reason for which its last command failed.
    pub reason: u16,
    /// The time since its last request.
    pub silent_s: u64,
}

impl ModbusStatus {
    pub fn count(&mut self, ending: State) {
        match ending {
            State::Done => self.done += 1,
            State::Failed => self.failed += 1,
            _ => self.cut_off += 1,
        }
    }
}

impl std::fmt::Display for ClientStatus {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Self { address, state, commands, reason, silent_s } = self;
        write!(formatter, "{address}: {state}, commands {commands}, last heard {silent_s} s ago")?;
        let words = reason::all().into_iter().find(|it| it.0 == *reason);
        words.map_or(Ok(()), |(_, words)| write!(formatter, ", last reason {reason} ({words})"))
    }
}

impl Section for ModbusSection {
    fn without_secrets(self) -> Self {
        Self {
            modbus: self.modbus.map(|it| ModbusStatus {
                clients: Vec::new(),
                last_refused: None,
                ..it
            }),
        }
    }

    fn rows(&self) -> Vec<Row> {
        let Some(status) = &self.modbus else { return Vec::new() };
        let ModbusStatus {
            address,
            requests,
            errors,
            refused_connections,
            done,
            failed,
            cut_off,
            ..
        } = status;
        let lines = [
            format!(
                "on {address}: requests {requests}, errors {errors}, refused connections {refused_connections}"
            ),
            format!("commands done {done}, failed {failed}, cut off {cut_off}"),
        ];
        vec![(
            "Modbus",
            lines.into_iter().chain(status.clients.iter().map(ToString::to_string)).collect(),
        )]
    }

    fn add_metrics(&self, page: &mut Metrics) {
        let Some(status) = &self.modbus else { return };
        page.counter("modbus_requests", "Requests from PLCs.", status.requests);
        page.counter("modbus_errors", "Exceptions and bad frames.", status.errors);
        page.counter(
            "modbus_refused_connections",
            "Clients that are not allowed.",
            status.refused_connections,
        );
        page.describe("modbus_commands_total", "counter", "Commands of PLCs, by how they ended.");
        for (state, count) in [
            (State::Done, status.done),
            (State::Failed, status.failed),
            (State::CutOff, status.cut_off),
        ] {
            page.sample(format!("modbus_commands_total{{state=\"{state}\"}}"), count);
        }
    }
}

/// Changes the status, unless the server is off.
pub fn update_status(services: &Services, edit: impl FnOnce(&mut ModbusStatus)) {
    services.sections.update(|section: &mut ModbusSection| section.modbus.as_mut().map(edit));
}

pub fn check_settings(settings: &ModbusSettings) -> Vec<Finding> {
    let is_open = settings.allow.iter().any(|network| network.prefix_len() == 0);
    let risks = [
        (settings.commands.is_empty(), "a PLC can run nothing", "add a [[modbus.command]]"),
        (
            is_open,
            "everyone who reaches the Pi can run the commands",
            "name only the PLCs in modbus.allow",
        ),
    ];
    risks
        .into_iter()
        .filter(|it| it.0)
        .map(|(_, cause, advice)| Finding::warning(TOPIC, (cause, advice)))
        .collect()
}

pub fn examine(status: &ModbusStatus) -> Vec<Finding> {
    let ModbusStatus { address, errors, .. } = status;
    let mut findings = vec![match status.requests {
        0 => Finding::warning(
            TOPIC,
            (
                format!("no PLC has asked anything on {address}"),
                "check the address and the port in the PLC, and the cable",
            ),
        ),
        _ => Finding::good(TOPIC, format!("it answers on {address}")),
    }];
    findings.extend(status.clients.iter().map(|client| {
        match client.state == State::Unknown.to_string() {
            true => Finding::warning(
                TOPIC,
                (client, "it can start nothing until it has written 0 to register 0"),
            ),
            false => Finding::good(TOPIC, client),
        }
    }));
    if let Some(client) = &status.last_refused {
        findings.push(Finding::warning(
            TOPIC,
            (format!("{client} was not let in"), "if that is a PLC, add it to modbus.allow"),
        ));
    }
    if *errors > 0 {
        let advice = "see the journal; registers count from 0, and the PLC may write only 0 to 99";
        findings.push(Finding::warning(
            TOPIC,
            (format!("exceptions and bad frames: {errors}"), advice),
        ));
    }
    findings
}

const FIXED_REGISTERS: &str = "\
Functions 3, 4, 6, 16 and 23, with any unit id. Addresses count from 0, so 0 is also called 40001.

The PLC writes:
  0        Execute: a change from 0 to 1 starts the command
  1        The command's number
  2        Cancel: 1 stops this PLC's job
The PLC reads:
  100      State: 0 not ready, 1 ready, 2 busy, 3 done, 4 failed with nothing typed,
           5 failed after the first key, 6 unknown until Execute has been written as 0
  101      The reason of a failure, or 0
  102      Heartbeat: it rises each second
  103      Bits: 0 the PC takes keys, 1 locked out, 2 another job runs, 3 Num, 4 Caps, 5 Scroll Lock
  104      The count of this PLC's commands
  105      The state in which the last one ended, or 0 while it runs";

/// The register map in force, for a PLC's programmer.
pub fn register_map(settings: &ModbusSettings, config: &Config) -> Vec<String> {
    let mut lines = vec![format!("Modbus TCP on {}", settings.listen)];
    lines.extend(FIXED_REGISTERS.lines().map(str::to_owned));
    for command in &settings.commands {
        let found = config.macros.list.find(&command.macro_name);
        let description = found.map(|it| &it.description).filter(|it| !it.is_empty());
        let description = description.map(|it| format!(" ({it})")).unwrap_or_default();
        lines.extend([
            String::new(),
            format!("Command {}: {}{description}", command.number, command.macro_name),
        ]);
        let mut params = Vec::from_iter(&command.params);
        params.sort_by_key(|(_, field)| field.registers().start);
        for (name, field) in params {
            let param =
                found.and_then(|it| it.template.params().iter().find(|it| it.name == *name));
            let pattern = param
                .and_then(|it| it.pattern.as_ref())
                .map(|it| format!("; it must match {}", it.as_str()));
            lines.push(describe_field(name, field, settings) + &pattern.unwrap_or_default());
        }
    }
    lines.extend([String::new(), "Reasons:".to_owned()]);
    lines.extend(reason::all().into_iter().map(|(number, words)| format!("  {number:<9}{words}")));
    lines
}

fn describe_field(
    name: &str,
    field: &Field,
    ModbusSettings { format, .. }: &ModbusSettings,
) -> String {
    let (first, last) = (field.registers().start, field.registers().end - 1);
    let registers = if first == last { first.to_string() } else { format!("{first}-{last}") };
    let half = |is_swapped| if is_swapped { "low" } else { "high" };
    let mut form = field.kind.to_string();
    if let Some(length) = field.length {
        form += &format!(
            " of up to {length} characters, the first in the {} byte",
            half(format.swap_bytes)
        );
    } else if first < last {
        form += &format!(", {} word first", half(format.swap_words));
    }
    match (field.kind, field.decimals) {
        (FieldKind::F32, Some(decimals)) => form += &format!(", rounded to {decimals} decimals"),
        (_, Some(decimals @ 1..)) => {
            form += &format!(", in steps of 0.{:0>1$}", 1, decimals as usize)
        }
        _ => {}
    }
    format!("  {registers:<9}{name}: {form}")
}
