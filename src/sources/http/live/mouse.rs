//! The rules for a remote client's mouse. Its events are refused when the PC cannot take them, and a
//! click is refused when the pointer may not be where the client thinks.

use std::sync::atomic::Ordering;
use std::time::Duration;

use ps2kbd_core::key::KeyEvent;
use ps2kbd_core::mouse::{Button, Buttons, Motion, MouseSnapshot, MouseState};
use ps2kbd_input::pointer::PointerEvent;
use tokio::time::Instant;
use tracing::{info, warn};

use super::events::MouseRequest;
use super::in_flight::{PIECE_COUNTS, cost};
use super::keys::LiveClient;
use crate::daemon::log::Event;
use crate::protocol::{ErrorKind, RequestError, RequestResult, explain_mouse_state};

/// A move this soon after a refusal may have been sent before the client knew of it.
const TIME_TO_LEARN: Duration = Duration::from_secs(1);

/// When a client asked for some events. A cancel, a lock-out or a reload since then stops them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct CancelMark(u64);

impl LiveClient {
    pub fn cancel_mark(&self) -> CancelMark {
        CancelMark(self.services.router.injection_stops())
    }

    /// A release is never refused. If a long move is, a part of it may have been made.
    pub async fn point(&mut self, request: MouseRequest, asked: CancelMark) -> RequestResult<()> {
        let outcome = match request {
            MouseRequest::Move(motion) if motion.wheel == 0 => self.move_by(motion, asked).await,
            MouseRequest::Move(motion) => self.scroll(motion, asked).await,
            MouseRequest::Press(button) => self.press_button(button, false, asked).await,
            MouseRequest::Click(button) => self.press_button(button, true, asked).await,
            MouseRequest::Release(button) => {
                self.release_button(button);
                return Ok(());
            }
        };
        match &outcome {
            Ok(()) => {
                let (actor, event) = (&self.actor, Event::LiveKeys);
                info!(parent: &actor.span(), %event, topic = "mouse", noun = "mouse event", "from {actor}");
            }
            // None of these messages names a button or a place.
            Err(error) => self.note_mouse_refusal(error.kind, &error.message),
        }
        outcome
    }

    /// Notes a move that could not be read, or was to a position. Returns what to tell the client.
    pub fn refuse_move(&mut self, error: RequestError) -> RequestError {
        self.misplaced_at = Some(Instant::now());
        // The error's message may quote a place.
        self.note_mouse_refusal(error.kind, "a move was to a position, or could not be read");
        self.permission.clone().err().unwrap_or(error)
    }

    /// Fails, once, if the mouse has dropped input that may have been this client's.
    pub fn check_mouse_losses(&mut self) -> RequestResult<()> {
        if !self.in_flight.take_loss() {
            return Ok(());
        }
        self.misplaced_at = Some(Instant::now());
        Err(ErrorKind::Unavailable.because("motion or a click did not reach the PC"))
    }

    /// Returns when the PC has this client's mouse events, or says that they were lost.
    pub async fn finish_pointing(&mut self) -> RequestResult<()> {
        let sent = self.in_flight.wait_for_mouse().await;
        self.check_mouse_losses().and(sent)
    }

    pub fn held_buttons(&self) -> Buttons {
        self.source.held_buttons()
    }

    /// Logs and counts a refused event. `why` must not name a button or a place.
    pub fn note_mouse_refusal(&self, kind: ErrorKind, why: &str) {
        self.shared.refused_mouse_events.fetch_add(1, Ordering::Relaxed);
        let text = format!("refused mouse events from {}: {why}", self.actor);
        let (by, event) = (self.actor.span(), Event::KeysRefused);
        warn!(parent: &by, %event, topic = "mouse", cause = %kind, "{text}");
    }

    async fn move_by(&mut self, motion: Motion, asked: CancelMark) -> RequestResult<()> {
        // The pointer counts as misplaced from now, because the request may be dropped in mid-move.
        let earlier = self.misplaced_at.replace(Instant::now());
        let earlier = earlier.filter(|at| at.elapsed() < TIME_TO_LEARN);
        let outcome = self.send_in_pieces(&[], motion, asked).await;
        self.misplaced_at = if outcome.is_ok() { earlier } else { Some(Instant::now()) };
        outcome
    }

    /// The wheel can change the value under the pointer, so it has the rules of a click.
    async fn scroll(&mut self, motion: Motion, asked: CancelMark) -> RequestResult<()> {
        let outcome = async {
            if !self.ready_mouse(asked)?.has_wheel {
                return Err(ErrorKind::Untypable.because("the PC's mouse driver has no wheel"));
            }
            let modifiers = self.prepare_to_act(asked).await?;
            self.send_in_pieces(&modifiers, motion, asked).await
        }
        .await;
        if outcome.is_err() {
            // Something else is under the pointer than the client thinks.
            self.misplaced_at.get_or_insert_with(Instant::now);
        }
        outcome
    }

    async fn send_in_pieces(
        &mut self,
        modifiers: &[KeyEvent],
        motion: Motion,
        asked: CancelMark,
    ) -> RequestResult<()> {
        self.ready_mouse(asked)?;
        self.in_flight.wait_before_turning(motion).await?;
        let pieces = cost(motion).div_ceil(PIECE_COUNTS) as i32;
        for piece in 0..pieces {
            let share = |whole: i32| whole * (piece + 1) / pieces - whole * piece / pieces;
            let part =
                Motion { x: share(motion.x), y: share(motion.y), wheel: share(motion.wheel) };
            self.in_flight.wait_for_room(cost(part)).await?;
            self.send(modifiers, &[PointerEvent::Move(part)], asked).await?;
        }
        Ok(())
    }

    async fn press_button(
        &mut self,
        button: Button,
        is_click: bool,
        asked: CancelMark,
    ) -> RequestResult<()> {
        let outcome = async {
            if !self.ready_mouse(asked)?.usable_buttons.contains(button) {
                let why = "the mouse has no such button with this protocol, max_id and driver";
                return Err(ErrorKind::Untypable.because(why));
            }
            self.shared.wait_for_pace().await;
            self.in_flight.wait_for_room(PIECE_COUNTS).await?;
            let modifiers = self.prepare_to_act(asked).await?;
            // A click goes in one piece, so that nothing can leave its button down.
            let events = [PointerEvent::Press(button), PointerEvent::Release(button)];
            self.send(&modifiers, &events[..=usize::from(is_click)], asked).await
        }
        .await;
        if is_click {
            self.source.release_button(button);
        }
        outcome
    }

    fn release_button(&mut self, button: Button) {
        if self.held_buttons().contains(button) {
            let losses = self.in_flight.losses();
            self.source.release_button(button);
            self.in_flight.note_sent(0, false, losses);
        }
    }

    /// The pointer must be in its place. Returns the modifiers that must be down.
    async fn prepare_to_act(&mut self, asked: CancelMark) -> RequestResult<Vec<KeyEvent>> {
        self.in_flight.wait_for_motion().await?;
        self.check_mouse_losses()?;
        self.ready_mouse(asked)?;
        if self.misplaced_at.is_some() {
            return Err(ErrorKind::Conflict.because(
                "a move was refused or lost, so the pointer may be in the wrong place; wait a \
                 second, then move it again",
            ));
        }
        self.modifiers_for_mouse()
    }

    async fn send(
        &mut self,
        modifiers: &[KeyEvent],
        events: &[PointerEvent],
        asked: CancelMark,
    ) -> RequestResult<()> {
        self.ready_mouse(asked)?;
        let losses = self.in_flight.losses();
        self.source.point_under(modifiers, events).await?;
        match *events {
            [PointerEvent::Move(motion)] => {
                self.in_flight.note_sent(cost(motion), motion.counts() > 0, losses)
            }
            _ => self.in_flight.note_sent(PIECE_COUNTS, false, losses),
        }
        Ok(())
    }

    fn ready_mouse(&self, asked: CancelMark) -> RequestResult<MouseSnapshot> {
        self.permission.clone()?;
        self.services.router.gate().admit_injected()?;
        if self.cancel_mark() != asked {
            return Err(ErrorKind::Busy.because("the request was cancelled before its end"));
        }
        let message = match self.services.mouse.snapshot() {
            Some(mouse) if mouse.state == MouseState::Ready => return Ok(mouse),
            Some(MouseSnapshot { state, .. }) => {
                format!("the mouse's state is {state}: {}", explain_mouse_state(state))
            }
            None => Self::NO_MOUSE.to_owned(),
        };
        Err(ErrorKind::Unavailable.because(message))
    }
}
