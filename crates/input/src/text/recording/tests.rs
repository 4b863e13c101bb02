//! A person types, and the script's plan must press the same keys under the same modifiers.

use std::rc::Rc;

use ps2kbd_core::job::{CapsRule, StepAction};
use ps2kbd_core::key::Key::*;
use ps2kbd_core::key::KeySet;

use super::*;
use crate::text::layout::reverse::{ReverseLayout, modifiers};
use crate::text::tests::{settings, settings_for};
use crate::text::{JobRequest, Layout, Template, Values};

/// What a PC makes of key events.
#[derive(Clone, Default)]
struct Pc {
    caps_lock: bool,
    down: KeySet,
    /// Each key that is no modifier, with the modifiers under which it came.
    got: Vec<(Key, KeySet)>,
}

impl Pc {
    fn make(&mut self, key: Key) {
        self.down.insert(key);
        self.caps_lock ^= key == CapsLock;
        if !key.is_modifier() {
            // A job types a capital with the left Shift key.
            let either_shift = |key| if key == ShiftRight { ShiftLeft } else { key };
            let modifiers = self.down.iter().filter(|key| key.is_modifier());
            self.got.push((key, modifiers.map(either_shift).collect()));
        }
    }

    /// Plays a script by the rules of `StepAction`. Returns the sum of its waits.
    fn play(&mut self, script: &str, typing: &TypingSettings) -> Duration {
        let template = Template::new(script.to_owned(), typing);
        let template = template.unwrap_or_else(|error| panic!("{error} in {script}"));
        let mut waited = Duration::ZERO;
        for step in template.plan(&Values::new(), &JobRequest::default(), typing).unwrap().steps {
            match step.action {
                StepAction::Press(key) => self.make(key),
                StepAction::Release(key) => assert!(self.down.remove(key)),
                StepAction::Wait { ms } => waited += millis(ms.into()),
                StepAction::Stroke(mut stroke) => {
                    assert!(!self.caps_lock || stroke.caps != CapsRule::MustBeOff, "{script}");
                    stroke.shift ^= self.caps_lock && stroke.caps == CapsRule::InvertsShift;
                    let before = self.down;
                    modifiers(stroke).chain([stroke.key]).for_each(|key| self.make(key));
                    self.down = before;
                }
                other => panic!("{other:?} in {script}"),
            }
        }
        waited
    }
}

struct Person {
    typing: TypingSettings,
    reverse: Rc<ReverseLayout>,
    recording: Recording,
    /// The PC as it was at the start, for the replay.
    first_pc: Pc,
    pc: Pc,
    now: Instant,
}

impl Person {
    fn new(layout: &str, caps_lock: bool) -> Self {
        let typing = settings_for(layout);
        let (pc, now) = (Pc { caps_lock, ..Pc::default() }, Instant::ZERO + millis(5000));
        let reverse = ReverseLayout::new(&typing.layout, |_| true).into();
        Self { typing, reverse, recording: Recording::default(), first_pc: pc.clone(), pc, now }
    }

    fn wait(&mut self, ms: u64) {
        self.now += millis(ms);
        self.recording.set_caps_lock(self.pc.caps_lock, self.now);
    }

    fn press(&mut self, key: Key) {
        self.wait(20);
        self.recording.press(key, self.now);
        self.pc.make(key);
    }

    fn repeat(&mut self, key: Key) {
        self.wait(100);
        self.recording.repeat(key, self.now);
        if !key.is_modifier() && ![CapsLock, NumLock, ScrollLock, Insert].contains(&key) {
            self.pc.make(key);
        }
    }

    fn release(&mut self, key: Key) {
        self.wait(20);
        self.recording.release(key, self.now);
        self.pc.down.remove(key);
    }

    /// `+a` presses, `-a` releases, `*a` repeats, `a` taps, and `300ms` waits.
    fn act(mut self, words: &str) -> Self {
        for word in words.split_whitespace() {
            match (word.strip_suffix("ms"), word.split_at(1)) {
                (Some(ms), _) => self.wait(ms.parse().unwrap()),
                (_, ("+", key)) => self.press(key.parse().unwrap()),
                (_, ("-", key)) => self.release(key.parse().unwrap()),
                (_, ("*", key)) => self.repeat(key.parse().unwrap()),
                _ => self = self.act(&format!("+{word} -{word}")),
            }
        }
        self
    }

    fn write(mut self, text: &str) -> Self {
        let reverse = self.reverse.clone();
        for keystrokes in text.chars().filter_map(|it| reverse.get(it)) {
            for stroke in keystrokes.dead.into_iter().chain([keystrokes.stroke]) {
                let keys = modifiers(stroke).chain([stroke.key]);
                let keys = Vec::from_iter(keys.filter(|&key| !self.pc.down.contains(key)));
                keys.iter().for_each(|&key| self.press(key));
                keys.iter().rev().for_each(|&key| self.release(key));
            }
        }
        self
    }

    /// Checks the replay. Returns the script without its first line, and the sum of its waits.
    #[track_caller]
    fn finish(mut self) -> (String, Duration) {
        let script = self.recording.into_script(&self.typing).unwrap();
        let waited = self.first_pc.play(&script, &self.typing);
        assert_eq!(self.first_pc.got, self.pc.got, "{}: {script}", self.typing.layout.name());
        assert!(self.first_pc.down.is_empty() && !script.contains(" \n"), "{script}");
        (script.split_once('\n').unwrap().1.trim_end().to_owned(), waited)
    }
}

#[track_caller]
fn script_of(words: &str) -> String {
    Person::new("en-us", false).act(words).finish().0
}

#[test]
fn a_routine_reads_as_a_person_would_write_it() {
    let person = Person::new("en-us", false).act("3000ms f3 1410ms").write("Part 7\n");
    let person = person.act("1960ms +ctrl s -ctrl 300ms +lalt tab tab -lalt alt kpenter 9000ms");
    let wanted = "<f3>\n<wait1.5s>Part 7<enter>\n<wait2.1s><leftCtrlOn>s<leftCtrlOff>\n\
                  <wait400ms><leftAltOn><tab><tab><leftAltOff><leftAlt><key NumpadEnter>";
    assert_eq!(person.finish().0, wanted);
}

#[test]
fn slow_or_overlapping_fingers_still_give_plain_text() {
    assert_eq!(script_of("+a +b -a +rshift +c -b -rshift -c 400ms d"), "abCd");
    assert_eq!(script_of("+shift a tab b -shift"), "A<leftShiftOn><tab><leftShiftOff>B");
    assert_eq!(script_of("a space 900ms b"), "a<spacebar>\n<wait1s>b");
}

#[test]
fn caps_lock_shows_in_the_text_and_its_key_is_kept() {
    assert_eq!(script_of("a caps b +shift c -shift 1 200ms"), "a<key CapsLock>Bc1");
    // The recording ends before the PC's answer is known.
    assert_eq!(script_of("caps b 1"), "<key CapsLock><key KeyB>1");
    assert_eq!(Person::new("de", true).act("a Semicolon").finish().0, "A<key Semicolon>");
}

#[test]
fn the_keypad_replays_only_under_the_num_lock_that_it_was_recorded_with() {
    let (mut recording, now) = (Recording::default(), Instant::ZERO);
    for (key, is_lit) in
        [(F1, false), (NumLock, false), (Numpad1, true), (NumLock, false), (Numpad2, false)]
    {
        recording.press(key, now);
        recording.release(key, now);
        recording.set_num_lock(is_lit);
    }
    assert_eq!(
        recording.into_script(&settings()).unwrap().lines().skip(1).collect::<String>(),
        "<f1><key NumLock><waitLed num on 2s><key Numpad1><key NumLock><key Numpad2>"
    );
}

#[test]
fn a_dead_key_joins_its_letter_or_stays_a_key() {
    assert_eq!(Person::new("de", false).write("éÈ^@").finish().0, "éÈ^@");
    assert_eq!(Person::new("de", false).act("Equal x Equal").finish().0, "<key Equal>x<key Equal>");
}

const SYNTAX: [&str; 12] = [
    "<enter>",
    "<rem x",
    "{{part}}",
    "{{{",
    "${var.x}",
    "$${ %%{",
    "[\"a\"]",
    "\"a\", \"b\"",
    "```",
    "boot_command = [",
    "# <<",
    "<wait>On>",
];

#[test]
fn text_that_looks_like_syntax_stays_text() {
    for text in SYNTAX {
        Person::new("en-us", false).write(text).finish();
    }
    assert_eq!(Person::new("en-us", false).write("<a>{{b}}").finish().0, "<lt>a>{<rem>{b}}");
}

#[test]
fn each_repeat_is_a_tap_and_a_long_press_holds_its_key() {
    assert_eq!(script_of("+bs 400ms *bs *bs -bs"), "<bs><bs><bs>");
    assert_eq!(script_of("+shift +a 400ms *a -shift *a -a"), "AAa");
    assert_eq!(script_of("+a 400ms *a -a *a"), "aaa");
    assert_eq!(script_of("+shift 1980ms -shift"), "<leftShiftOn>\n<wait2s><leftShiftOff>");
    assert_eq!(script_of("+f1 up 940ms -f1"), "<f1On><up>\n<wait1s><f1Off>");
}

#[test]
fn keys_that_are_down_at_either_end_are_paired() {
    assert_eq!(script_of("-enter +ctrl +c"), "<leftCtrlOn>c<leftCtrlOff>");
    assert!(Person::new("en-us", false).act("-enter").recording.into_script(&settings()).is_none());
}

#[test]
fn the_script_has_only_what_the_pc_got() {
    let (mut recording, now) = (Recording::default(), Instant::ZERO);
    // A second keyboard presses the same key, and a button's key repeats.
    for key in [F1, F1, F11, Pause] {
        recording.press(key, now);
    }
    recording.repeat(F5, now);
    let keys = Key::ALL.iter().copied().filter(|&key| key != F11).collect();
    let script = recording.into_script(&TypingSettings { keys, has_83_keys: true, ..settings() });
    assert_eq!(script.unwrap().lines().skip(1).collect::<String>(), "<f1>");
}

#[test]
fn random_typing_replays_as_the_same_keys_in_every_layout() {
    let modifier_keys = Vec::from_iter(Key::ALL.iter().copied().filter(|key| key.is_modifier()));
    for (seed, layout) in Layout::built_in_names().flat_map(|name| [name; 12]).enumerate() {
        let mut random = fastrand::Rng::with_seed(seed as u64);
        let mut person = Person::new(layout, random.bool()).act("f1");
        let printing = Vec::from_iter(person.typing.layout.symbols().map(|(key, ..)| key));
        let accented = Vec::from_iter(person.typing.layout.pairs().map(|(.., joined)| joined));
        let (start, mut long_pauses) = (person.now, Duration::ZERO);
        for _ in 0..120 {
            let down = Vec::from_iter(person.pc.down.iter());
            let pool: &[Key] = match random.u8(0..40) {
                0..12 => &printing,
                12..14 => Key::ALL,
                14..17 => &[ShiftLeft, ShiftRight, AltRight, CapsLock, Space],
                17 => &modifier_keys,
                18 => {
                    person = person.write(random.choice(SYNTAX).unwrap());
                    continue;
                }
                19 | 20 => {
                    person = person.write(&String::from_iter(random.choice(&accented)));
                    continue;
                }
                21 if down.is_empty() => {
                    let ms = random.u64(500..3000);
                    long_pauses += millis(ms);
                    person = person.act(&format!("{ms}ms f2"));
                    continue;
                }
                21..24 => {
                    person.wait(random.u64(0..700));
                    continue;
                }
                24 | 25 => {
                    random.choice(&down).into_iter().for_each(|&key| person.repeat(key));
                    continue;
                }
                _ => {
                    down.iter()
                        .filter(|_| random.u8(0..4) > 0)
                        .for_each(|&key| person.release(key));
                    continue;
                }
            };
            if let Some(&key) = random.choice(pool).filter(|key| !down.contains(key)) {
                person.press(key);
            }
        }
        let took = person.now - start;
        let (script, waited) = person.finish();
        let rounding = millis(100) * script.matches("<wait").count() as u32;
        assert!((long_pauses..=took + rounding).contains(&waited), "{seed}: {script}");
    }
}
