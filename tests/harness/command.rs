//! Runs commands, and waits for what they do.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;
use tempfile::NamedTempFile;

/// The limit of every wait. Only a hang reaches it, even on a busy machine.
pub const TIMEOUT: Duration = Duration::from_secs(60);

/// The binary under test: the one that cargo has built, unless `PS2KBD_BINARY` names another.
pub fn binary() -> PathBuf {
    let named = std::env::var_os("PS2KBD_BINARY");
    fs::canonicalize(named.unwrap_or(env!("CARGO_BIN_EXE_ps2kbd").into())).unwrap()
}

/// The binary, with none of the caller's settings, and no daemon within its reach.
pub fn ps2kbd() -> Command {
    let mut command = Command::new(binary());
    for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("PS2KBD_")) {
        command.env_remove(name);
    }
    command.env_remove("JOURNAL_STREAM").env_remove("NOTIFY_SOCKET").stdin(Stdio::null());
    command.env_remove("SUDO_USER");
    command.env("PS2KBD_SOCKET", Path::new(env!("CARGO_TARGET_TMPDIR")).join("absent.sock"));
    command
}

pub fn split(line: &str) -> Vec<&str> {
    line.split_whitespace().collect()
}

/// How a command ended.
#[derive(Debug)]
pub struct Ran {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    /// Checks the exit status.
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{self:#?}");
        self
    }

    /// Checks that standard error holds these words.
    #[track_caller]
    pub fn complains(self, words: &str) -> Self {
        assert!(self.stderr.contains(words), "no {words:?} in {self:#?}");
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error} in {self:#?}"))
    }
}

pub fn run(command: &mut Command) -> Ran {
    run_with_input(command, b"")
}

pub fn run_with_input(command: &mut Command, input: &[u8]) -> Ran {
    let piped = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = piped.spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let output = std::thread::scope(|scope| {
        scope.spawn(move || stdin.write_all(input));
        child.wait_with_output().unwrap()
    });
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    Ran { code: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
}

/// Writes a file that can be run. Another process does the writing: if this one did, a child that
/// another test starts could inherit the open file, and Linux runs no file that is open for writing.
pub fn write_program(path: &Path, content: &[u8]) {
    let mut command = Command::new("sh");
    command.args(["-c", r#"mkdir -p "${0%/*}" && cat >"$0" && chmod 755 "$0""#]).arg(path);
    run_with_input(&mut command, content).exits(0);
}

/// Calls `ask` again and again, until it has an answer.
#[track_caller]
pub fn eventually<T>(what: &str, mut ask: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + TIMEOUT;
    loop {
        if let Some(answer) = ask() {
            return answer;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

pub fn signal(child: &Child, signal: Signal) {
    kill(Pid::from_raw(child.id().try_into().unwrap()), signal).unwrap();
}

/// A command that runs for a while. It is killed when dropped, so a failed test leaves nothing behind.
pub struct Process {
    pub child: Child,
    output: Option<NamedTempFile>,
}

impl Process {
    #[track_caller]
    pub fn spawn(command: &mut Command) -> Self {
        let child = command.spawn().unwrap_or_else(|error| panic!("{command:?}: {error}"));
        Self { child, output: None }
    }

    /// Keeps the command's standard output for `lines`, and throws its standard error away.
    pub fn capture(command: &mut Command) -> Self {
        let output = NamedTempFile::new().unwrap();
        let mut process =
            Self::spawn(command.stdout(output.reopen().unwrap()).stderr(Stdio::null()));
        process.output = Some(output);
        process
    }

    /// The whole lines that a captured command has printed so far.
    pub fn lines(&self) -> Vec<String> {
        let text = fs::read_to_string(self.output.as_ref().unwrap()).unwrap();
        text.split_inclusive('\n').filter(|line| line.ends_with('\n')).map(Into::into).collect()
    }

    pub fn has_ended(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    #[track_caller]
    pub fn wait(&mut self) -> ExitStatus {
        eventually("the command to end", || self.child.try_wait().unwrap())
    }

    /// Sends the signal, and waits for the command to end.
    #[track_caller]
    pub fn stop(&mut self, number: Signal) -> ExitStatus {
        signal(&self.child, number);
        self.wait()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
