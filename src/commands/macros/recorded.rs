//! `ps2kbd macro record`, `show` and `delete`

use tokio::signal::unix::{SignalKind, signal};

use crate::client::{ClientError, DaemonClient, SocketClient, reply_as};
use crate::commands::options::DaemonAddress;
use crate::commands::output::{Failure, print, warn};
use crate::commands::runtime::block_on;
use crate::protocol::ErrorKind;
use crate::protocol::socket::{Command, SavedMacro};
use crate::support::text::printable;

#[derive(clap::Subcommand)]
pub enum RecordedCommand {
    /// Record the keyboards and the matrix as a macro, until Ctrl+C
    Record {
        /// A new name, of English letters, digits, - and _
        name: String,
    },
    /// Print the script of a recorded macro
    Show {
        /// The macro's name
        name: String,
    },
    /// Delete a recorded macro
    Delete {
        /// The macro's name
        name: String,
    },
}

pub fn run(command: RecordedCommand, daemon: &DaemonAddress) -> Result<(), Failure> {
    // This comes first, because a client for the network may ask for a password.
    let client = daemon.url.is_none().then(|| daemon.client()).transpose()?;
    let Some(DaemonClient::Socket(path)) = client else {
        return Err(Failure::bad_input("this command works only on this machine; leave out --url"));
    };
    block_on(async {
        let mut client = SocketClient::connect(&path).await?;
        match command {
            RecordedCommand::Record { name } => record(client, name).await,
            RecordedCommand::Show { name } => {
                let reply = client.call(Command::ShowMacro { name }).await.map_err(to_failure)?;
                let script = reply_as!(reply, Script(script) => script)?;
                print(&printable(&String::from_iter(script.lines().flat_map(|it| [it, "\n"]))))
            }
            RecordedCommand::Delete { name } => {
                client
                    .call(Command::DeleteMacro { name: name.clone() })
                    .await
                    .map_err(to_failure)?;
                print(&format!("Deleted the macro {name}.\n"))
            }
        }
    })?
}

async fn record(mut client: SocketClient, name: String) -> Result<(), Failure> {
    // Any other signal ends this process, and then nothing is saved.
    let mut ctrl_c = signal(SignalKind::interrupt())?;
    client.call(Command::RecordMacro { name }).await.map_err(to_failure)?;
    eprintln!("Recording every key of the keyboards and the matrix. Ctrl+C here saves the macro.");
    let mut is_stopped = false;
    let SavedMacro { name, file, saw_reset } = loop {
        tokio::select! {
            reply = client.receive() => break reply_as!(reply?, Saved(saved) => saved)?,
            _ = ctrl_c.recv() => {}
        }
        if std::mem::replace(&mut is_stopped, true) {
            return Err(Failure::failed("left before the daemon said whether the macro is saved"));
        }
        client.send(Command::Stop).await;
    };
    if saw_reset {
        warn(
            "the PC reset the keyboard meanwhile; the macro stops there unless you add <waitReset>",
        );
    }
    print(&printable(&format!("Saved {file}\nTo type it: ps2kbd macro run {name}\n")))
}

fn to_failure(error: ClientError) -> Failure {
    use ErrorKind::{Conflict, Forbidden, Malformed, NotFound};
    match &error {
        ClientError::Refused(it)
            if matches!(it.kind, Conflict | Forbidden | Malformed | NotFound) =>
        {
            Failure::bad_input(error)
        }
        _ => error.into(),
    }
}
