//! Commands that run for a while, and daemons that are no simulation.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use nix::sys::signal::Signal;

use super::split;
use crate::common::{Daemon, eventually, run, signal};

/// Ends the process if the test fails first.
pub struct Process {
    child: Child,
    output: tempfile::NamedTempFile,
}

impl Process {
    pub fn spawn(command: &mut Command) -> Self {
        Self::start(command.stderr(Stdio::null()))
    }

    /// Leaves standard error as the command has it.
    pub fn start(command: &mut Command) -> Self {
        let output = tempfile::NamedTempFile::new().unwrap();
        Self { child: command.stdout(output.reopen().unwrap()).spawn().unwrap(), output }
    }

    /// Returns once the daemon answers on its socket.
    pub fn serve(daemon: &Daemon, command: &mut Command) -> Self {
        let mut process = Self::start(command.stderr(File::create(daemon.path("log")).unwrap()));
        eventually("the daemon to start", || {
            assert!(!process.has_ended(), "it ended: {}", daemon.log());
            (daemon.run(&["status"]).code == Some(0)).then_some(())
        });
        process
    }

    pub fn has_ended(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    pub fn signal(&self, number: Signal) {
        signal(&self.child, number);
    }

    /// The whole lines of standard output so far.
    pub fn lines(&self) -> Vec<String> {
        let text = fs::read_to_string(&self.output).unwrap();
        text.split_inclusive('\n').filter(|line| line.ends_with('\n')).map(Into::into).collect()
    }

    /// Sends the signal, and returns the exit status.
    pub fn stop(&mut self, number: Signal) -> Option<i32> {
        self.signal(number);
        eventually("the command to end", || self.child.try_wait().unwrap()).code()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// A command for which `./Chip` is a GPIO chip. See `chip.c`.
pub fn with_mock_chip(daemon: &Daemon, line: &str) -> Command {
    let library = build_library(daemon, "compatibility/support/chip");
    File::create(daemon.path("Chip")).unwrap();
    let mut command = daemon.command(&split(line));
    command.env("LD_PRELOAD", library);
    command
}

/// Builds `tests/NAME.c` in the daemon's folder, for preloading.
pub fn build_library(daemon: &Daemon, name: &str) -> PathBuf {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/{name}.c"));
    let library = daemon.path(&format!("{}.so", name.replace('/', "-")));
    let mut compiler = Command::new("cc");
    run(compiler.args(["-shared", "-fPIC"]).arg(source).args(["-ldl", "-o"]).arg(&library))
        .exits(0);
    library
}
