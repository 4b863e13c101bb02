//! A terminal reports characters, not keys. This finds the keys that type each character.

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers, MouseButton, MouseEvent, MouseEventKind};
use ps2kbd_core::job::StepAction;
use ps2kbd_core::key::Key;
use ps2kbd_core::mouse::{Button, Motion};
use ps2kbd_input::pointer::PointerEvent;
use ps2kbd_input::text::{JobRequest, TypingSettings};

/// The keys to press together, or `None` if the PC's layout has no such key.
pub fn keys_for(
    typing: &TypingSettings,
    KeyEvent { code, modifiers, .. }: KeyEvent,
) -> Option<Vec<Key>> {
    // A terminal cannot report the lock keys or Ctrl+Alt+Del, so Ctrl and a letter replace them.
    let substitute: &[Key] = match (code, modifiers) {
        (KeyCode::Char('l'), KeyModifiers::CONTROL) => &[Key::CapsLock],
        (KeyCode::Char('n'), KeyModifiers::CONTROL) => &[Key::NumLock],
        (KeyCode::Char('r'), KeyModifiers::CONTROL) => {
            &[Key::ControlLeft, Key::AltLeft, Key::Delete]
        }
        // A pasted line feed arrives as Ctrl+J, and some terminals send Backspace as Ctrl+H.
        (KeyCode::Char('j'), KeyModifiers::CONTROL) => &[Key::Enter],
        (KeyCode::Char('h'), KeyModifiers::CONTROL) => &[Key::Backspace],
        _ => &[],
    };
    if !substitute.is_empty() {
        return Some(substitute.to_vec());
    }
    let (key, shift) = match code {
        KeyCode::Char(character) => {
            match typing.plan(&JobRequest::text(character.to_string())).ok()?.steps[..] {
                [step] => match step.action {
                    StepAction::Stroke(stroke) => (stroke.key, stroke.shift),
                    _ => return None,
                },
                _ => return None,
            }
        }
        _ => (named_key(code)?, modifiers.contains(KeyModifiers::SHIFT)),
    };
    let keys = [
        modifiers.contains(KeyModifiers::CONTROL).then_some(Key::ControlLeft),
        modifiers.contains(KeyModifiers::ALT).then_some(Key::AltLeft),
        shift.then_some(Key::ShiftLeft),
        Some(key),
    ];
    Some(keys.into_iter().flatten().collect())
}

fn named_key(code: KeyCode) -> Option<Key> {
    Some(match code {
        KeyCode::Backspace => Key::Backspace,
        KeyCode::Enter => Key::Enter,
        KeyCode::Tab | KeyCode::BackTab => Key::Tab,
        KeyCode::Esc => Key::Escape,
        KeyCode::Left => Key::ArrowLeft,
        KeyCode::Right => Key::ArrowRight,
        KeyCode::Up => Key::ArrowUp,
        KeyCode::Down => Key::ArrowDown,
        KeyCode::Home => Key::Home,
        KeyCode::End => Key::End,
        KeyCode::PageUp => Key::PageUp,
        KeyCode::PageDown => Key::PageDown,
        KeyCode::Insert => Key::Insert,
        KeyCode::Delete => Key::Delete,
        KeyCode::F(number) => format!("F{number}").parse().ok()?,
        _ => return None,
    })
}

/// The counts for one cell, as in a VGA's text mode.
const CELL: [i32; 2] = [8, 16];

#[derive(Default)]
pub struct TerminalPointer {
    last_cell: Option<[i32; 2]>,
}

impl TerminalPointer {
    pub fn events(
        &mut self,
        MouseEvent { kind, column, row, .. }: MouseEvent,
    ) -> Vec<PointerEvent> {
        let cell = [column, row].map(i32::from);
        let from = self.last_cell.replace(cell).unwrap_or(cell);
        let [x, y] = [0, 1].map(|axis| (cell[axis] - from[axis]) * CELL[axis]);
        let button = |button| match button {
            MouseButton::Left => Button::Left,
            MouseButton::Right => Button::Right,
            MouseButton::Middle => Button::Middle,
        };
        let (wheel, click) = match kind {
            MouseEventKind::Down(it) => (0, Some(PointerEvent::Press(button(it)))),
            MouseEventKind::Up(it) => (0, Some(PointerEvent::Release(button(it)))),
            MouseEventKind::ScrollUp => (1, None),
            MouseEventKind::ScrollDown => (-1, None),
            _ => (0, None),
        };
        [PointerEvent::Move(Motion { x, y, wheel })].into_iter().chain(click).collect()
    }
}
