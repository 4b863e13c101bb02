//! A daemon in a folder of its own.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};

use nix::sys::signal::Signal;
use nix::unistd::Uid;
use serde_json::Value;
use tempfile::TempDir;

use super::{Process, Ran, binary, eventually, ps2kbd, run, signal, split, write_program};

/// Keeps a daemon that is no simulation away from the machine's own keyboards.
pub const NO_KEYBOARDS: &str = "[[input]]\nname = 'no such keyboard'\n";
/// Keeps a daemon that is no simulation away from the machine's own GPIO lines.
pub const NO_CHIP: &str = "[gpio]\nchip = 'no such chip'\n";
/// Names the GPIO chip that `Daemon::on_mock_chip` provides.
pub const MOCK_CHIP: &str = "[gpio]\nchip = './Chip'\n";

/// The folder holds the configuration, the socket, the state and the log. Commands run in it too.
pub struct Daemon {
    process: Option<Process>,
    folder: TempDir,
}

impl Daemon {
    /// Starts a daemon with a simulated PC, and returns when that PC has booted.
    pub fn start(config: &str) -> Self {
        let mut daemon = Self::prepare(config);
        daemon.launch();
        daemon
    }

    /// Makes the folder and the configuration, but starts nothing.
    pub fn prepare(config: &str) -> Self {
        let daemon = Self { process: None, folder: TempDir::new().unwrap() };
        daemon.configure(config);
        daemon
    }

    /// Writes the configuration file, with a `state_dir` inside the folder. It replaces the file in
    /// one step, since an earlier reload may be reading it.
    pub fn configure(&self, config: &str) {
        let draft = self.path("draft.toml");
        fs::write(&draft, format!("state_dir = {:?}\n{config}", self.path("state"))).unwrap();
        if let Ok(old) = self.config().metadata() {
            fs::set_permissions(&draft, old.permissions()).unwrap();
        }
        fs::rename(draft, self.config()).unwrap();
    }

    /// Starts a prepared or stopped daemon with a simulated PC, and returns when that PC has booted.
    pub fn launch(&mut self) {
        self.launch_with(self.command(&["run", "--simulate", "--config"]).arg(self.config()));
        self.wait_for("the PC to boot", |status| status["host"] == "ready");
    }

    /// Starts the daemon with another command, and returns when it answers on its socket.
    pub fn launch_with(&mut self, command: &mut Command) {
        self.launch_with_log(command, File::create(self.path("log")).unwrap());
    }

    /// Does what `launch_with` does, but sends the daemon's standard error to `log`.
    pub fn launch_with_log(&mut self, command: &mut Command, log: impl Into<Stdio>) {
        self.process = Some(Process::spawn(command.stdout(Stdio::null()).stderr(log)));
        eventually("the daemon to start", || {
            let has_ended = self.process.as_mut().unwrap().has_ended();
            assert!(!has_ended, "the daemon ended: {}", self.log());
            (self.run(&["status"]).code == Some(0)).then_some(())
        });
    }

    pub fn signal(&self, number: Signal) {
        signal(&self.process.as_ref().unwrap().child, number);
    }

    /// The most resident memory that the daemon has had.
    pub fn peak_kib(&self) -> u64 {
        let status = fs::read_to_string(format!(
            "/proc/{}/status",
            self.process.as_ref().unwrap().child.id()
        ));
        status
            .unwrap()
            .split_once("VmHWM:")
            .unwrap()
            .1
            .split_whitespace()
            .next()
            .unwrap()
            .parse()
            .unwrap()
    }

    /// Sends the signal, and waits for the daemon to end.
    pub fn stop(&mut self, number: Signal) -> ExitStatus {
        self.process.take().unwrap().stop(number)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn config(&self) -> PathBuf {
        self.path("ps2kbd.toml")
    }

    pub fn socket(&self) -> PathBuf {
        self.path("control.sock")
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.path("log")).unwrap_or_default()
    }

    /// A command that finds this daemon.
    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = ps2kbd();
        command.args(args).env("PS2KBD_SOCKET", self.socket()).current_dir(self.folder.path());
        command
    }

    /// A command that has the GPIO chip `./Chip`. See `preload/chip.c`.
    pub fn on_mock_chip(&self, line: &str) -> Command {
        for port in ["Chip", "Mouse"] {
            File::create(self.path(port)).unwrap();
        }
        let mut command = self.command(&split(line));
        self.preload(&mut command, "chip");
        command
    }

    /// Builds `preload/NAME.c`, and has the command load it in front of its other libraries.
    pub fn preload(&self, command: &mut Command, name: &str) {
        let sources = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/harness/preload");
        let library = self.path(&format!("{name}.so"));
        if !library.exists() {
            let mut compiler = Command::new("cc");
            compiler.args(["-shared", "-fPIC"]).arg(sources.join(format!("{name}.c")));
            run(compiler.args(["-ldl", "-o"]).arg(&library)).exits(0);
        }
        let others = command.get_envs().find(|(name, _)| *name == "LD_PRELOAD").and_then(|it| it.1);
        let libraries = format!("{} {}", library.display(), others.unwrap_or_default().display());
        command.env("LD_PRELOAD", libraries);
    }

    /// A command of a user who is not root, and so cannot read every file.
    pub fn as_plain_user(&self, line: &str) -> Command {
        const NOBODY: u32 = 65534;
        // The user may not be able to reach the build's folder.
        let program = self.path("program");
        if !program.exists() && fs::hard_link(binary(), &program).is_err() {
            write_program(&program, &fs::read(binary()).unwrap());
        }
        let mut command = Command::new(program);
        command.args(split(line)).current_dir(self.folder.path());
        command.env_clear().env("PS2KBD_SOCKET", self.socket());
        if Uid::effective().is_root() {
            command.uid(NOBODY).gid(NOBODY);
        }
        command
    }

    pub fn run(&self, args: &[&str]) -> Ran {
        run(&mut self.command(args))
    }

    #[track_caller]
    pub fn status(&self) -> Value {
        self.run(&["status", "--json"]).exits(0).json()
    }

    /// Waits for a status that meets the condition.
    #[track_caller]
    pub fn wait_for(&self, what: &str, condition: impl Fn(&Value) -> bool) -> Value {
        eventually(what, || Some(self.status()).filter(&condition))
    }

    /// Waits until the PC's screen holds exactly this text.
    #[track_caller]
    pub fn expect_screen(&self, text: &str) {
        self.wait_for(&format!("the screen to be {text:?}"), |now| now["pc"]["screen"] == text);
    }

    /// Waits until the PC believes exactly these keys down.
    #[track_caller]
    pub fn expect_held(&self, keys: &[&str]) {
        let wanted = Value::from(keys);
        self.wait_for(&format!("the PC to hold {keys:?}"), |now| now["pc"]["held"] == wanted);
    }

    #[track_caller]
    pub fn expect_log(&self, words: &str) {
        eventually(&format!("{words:?} in the log"), || self.log().contains(words).then_some(()));
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        if self.process.is_some() && std::thread::panicking() {
            eprintln!("{}\n{}", self.run(&["status", "--json"]).stdout, self.log());
        }
    }
}

/// Runs a command line in the daemon's folder, and checks its exit status.
#[track_caller]
pub fn exits(daemon: &Daemon, line: &str, code: i32) -> Ran {
    let ran = daemon.run(&split(line));
    assert_eq!(ran.code, Some(code), "{line}: {ran:#?}");
    ran
}

/// Puts a file into the daemon's folder. Only its owner can read it, as with the daemon's own files.
pub fn store(daemon: &Daemon, name: &str, bytes: impl AsRef<[u8]>) {
    let path = daemon.path(name);
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(&path, bytes).unwrap();
    fs::set_permissions(&path, Permissions::from_mode(0o600)).unwrap();
}

/// Writes a new configuration, and returns when the daemon has taken or refused it.
pub fn reload(daemon: &Daemon, config: &str) {
    daemon.configure(config);
    hang_up(daemon);
}

/// Sends SIGHUP, and returns when the daemon has taken or refused its configuration file.
pub fn hang_up(daemon: &Daemon) {
    let reloads = || daemon.log().matches(" configuration").count();
    let before = reloads();
    daemon.signal(Signal::SIGHUP);
    eventually("the reload", || (reloads() > before).then_some(()));
}

/// Waits until the status lists a problem for this part, and returns its text.
#[track_caller]
pub fn problem(daemon: &Daemon, part: &str) -> String {
    let status = daemon.wait_for(part, |status| status["problems"][part].is_string());
    status["problems"][part].as_str().unwrap().to_owned()
}
