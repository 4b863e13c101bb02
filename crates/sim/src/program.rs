//! A program on the PC's CPU, and why it may reject a device. Programs are `async` so that they read
//! like the firmware that they imitate. There is no executor: the PC resumes a program when the
//! virtual time of its call is over.

use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Waker};

use ps2kbd_core::time::Duration;

use crate::controller::HostFrame;

pub type ProgramResult = Result<(), FirmwareError>;

/// What a program can wait for. `within` is a time-out.
#[derive(Clone, Copy, Debug)]
pub enum CpuCall {
    Write { frame: HostFrame, within: Duration },
    Read { within: Duration },
    Sleep(Duration),
    Inhibit(Duration),
}

/// Passes a call from the program to the PC, and its result back.
#[derive(Default)]
struct CallSlot {
    call: Option<CpuCall>,
    result: Option<u8>,
}

/// What a program uses to reach the keyboard controller and to wait.
#[derive(Clone, Default)]
pub struct Cpu(Arc<Mutex<CallSlot>>);

impl Cpu {
    fn slot(&self) -> MutexGuard<'_, CallSlot> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn call(&self, call: CpuCall) -> Option<u8> {
        self.slot().call = Some(call);
        let mut waited = false;
        std::future::poll_fn(|_| match std::mem::replace(&mut waited, true) {
            true => Poll::Ready(self.slot().result),
            false => Poll::Pending,
        })
        .await
    }

    /// Sends a byte. Unread bytes that arrived before it are dropped.
    pub async fn write(&self, frame: HostFrame, within: Duration) {
        self.call(CpuCall::Write { frame, within }).await;
    }

    /// The next byte before translation, or an error byte from the controller.
    pub async fn read(&self, within: Duration) -> Option<u8> {
        self.call(CpuCall::Read { within }).await
    }

    pub async fn sleep(&self, time: Duration) {
        self.call(CpuCall::Sleep(time)).await;
    }

    pub async fn inhibit(&self, time: Duration) {
        self.call(CpuCall::Inhibit(time)).await;
    }
}

pub struct Program {
    cpu: Cpu,
    code: Pin<Box<dyn Future<Output = ProgramResult> + Send>>,
}

pub enum ProgramStatus {
    Calls(CpuCall),
    Ended(ProgramResult),
}

impl Program {
    pub fn new<F: Future<Output = ProgramResult> + Send + 'static>(
        code: impl FnOnce(Cpu) -> F,
    ) -> Self {
        let cpu = Cpu::default();
        Self { code: Box::pin(code(cpu.clone())), cpu }
    }

    /// Gives the program the result of its last call, and runs it until its next call or its end.
    pub fn resume(&mut self, result: Option<u8>) -> ProgramStatus {
        self.cpu.slot().result = result;
        match self.code.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(result) => ProgramStatus::Ended(result),
            Poll::Pending => ProgramStatus::Calls(
                self.cpu.slot().call.take().expect("programs await only calls"),
            ),
        }
    }
}

/// Why a firmware or a driver rejects the device. In the messages, "it" is the firmware.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FirmwareError {
    /// The next byte was a different one, or none came.
    #[error(
        "it needs {expected:02X} within {within:?}, and {} came",
        .received.map_or("nothing".into(), |byte| format!("{byte:02X}"))
    )]
    WrongReply { expected: u8, within: Duration, received: Option<u8> },
    /// The firmware skipped other bytes, but this one never came.
    #[error("it needs {expected:02X} within {within:?}, and none came")]
    NeverReceived { expected: u8, within: Duration },
    #[error("it takes {byte:02X} within {within:?} for a stuck key")]
    StuckKey { byte: u8, within: Duration },
    #[error("{0:02X} is not the number of a set")]
    InvalidSetNumber(u8),
    #[error("it hangs, waiting for the number of the set")]
    NoSetNumber,
    /// The keyboard acknowledged a command that only other kinds of keyboard have.
    #[error("FA for {0:02X} makes it take the keyboard for another")]
    ProbeAcknowledged(u8),
    #[error("it hangs")]
    Hangs,
    #[error("after {sent:02X}, {cause}")]
    AfterSending { sent: u8, cause: Box<Self> },
    /// A mouse driver has not gone on after this error, and reads no packets.
    #[error(transparent)]
    GaveUp(Box<Self>),
    /// The keyboard error of IBM's power-on self test.
    #[error("error 301: {0}")]
    Post301(Box<Self>),
}
