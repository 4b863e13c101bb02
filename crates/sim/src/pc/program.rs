//! Software on the PC's CPU. It is written as `async` code so that it reads like the firmware that
//! it copies, and the PC resumes it by hand in virtual time.

use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Waker};

use ps2kbd_core::time::Duration;

use crate::controller::HostFrame;

/// An error says what the program found wrong with the keyboard.
pub type Verdict = Result<(), String>;

#[derive(Clone, Copy, Debug)]
pub enum CpuCall {
    Write { frame: HostFrame, within: Duration },
    Read { within: Duration },
    Sleep(Duration),
    Inhibit(Duration),
}

#[derive(Default)]
struct CallSlot {
    call: Option<CpuCall>,
    result: Option<u8>,
}

/// A program's way to the keyboard controller.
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

    /// Bytes that came before the request to send are forgotten.
    pub async fn write(&self, frame: HostFrame, within: Duration) {
        self.call(CpuCall::Write { frame, within }).await;
    }

    /// The next byte, before translation, or one that the controller made up.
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
    code: Pin<Box<dyn Future<Output = Verdict> + Send>>,
}

pub enum ProgramStatus {
    Calls(CpuCall),
    Ended(Verdict),
}

impl Program {
    pub fn new<F: Future<Output = Verdict> + Send + 'static>(code: impl FnOnce(Cpu) -> F) -> Self {
        let cpu = Cpu::default();
        Self { code: Box::pin(code(cpu.clone())), cpu }
    }

    /// Gives the program the result of its last call, and runs it to the next.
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
