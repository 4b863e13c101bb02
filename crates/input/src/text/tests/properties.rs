//! Properties that hold for random texts and scripts.

use proptest::prelude::*;
use proptest::sample::select;
use ps2kbd_core::job::StepAction;
use ps2kbd_core::key::KeySet;
use unicode_normalization::UnicodeNormalization;

use super::*;

/// Pieces of a script, each with the steps that it must give.
const PIECES: &[(&str, &str)] = &[
    ("a", "KeyA"),
    ("Z", "ShiftLeft+KeyZ"),
    (" .", "Space, Period"),
    ("\n", ""),
    ("\r\n", ""),
    ("<b>", "ShiftLeft+Comma, KeyB, ShiftLeft+Period"),
    ("<Enter>", "Enter"),
    ("<wait3>", "wait 3s"),
    ("<waitReset 1s>", "wait for a reset, at most 1s"),
    ("<leftAltOn>x<leftAltOff>", "press AltLeft, KeyX, release AltLeft"),
    ("<key ctrl+f2>", "press ControlLeft, F2, release ControlLeft"),
];

fn random_script() -> impl Strategy<Value = String> {
    let bits = "<|>|<|>|wait|Reset|key |repeat |enter|leftShift|f1|On|Off|a|é|µ|1|0|.|-|s|m|+| |\n";
    random_text(bits, 16)
}

/// Checks that offsets only rise, and that every press has one release.
pub fn check_invariants(plan: &Plan) {
    assert!(plan.steps.is_sorted_by_key(|step| step.reached));
    assert_eq!(plan.steps.last().map_or(0, |step| step.reached), plan.total);
    let mut held = KeySet::default();
    for step in &plan.steps {
        match step.action {
            StepAction::Press(key) => assert!(held.insert(key)),
            StepAction::Release(key) => assert!(held.remove(key)),
            StepAction::Stroke(stroke) => assert!(!held.contains(stroke.key)),
            _ => {}
        }
    }
    assert!(held.is_empty());
}

fn strokes(steps: &[JobStep]) -> Vec<JobStep> {
    steps.iter().filter(|step| matches!(step.action, StepAction::Stroke(_))).copied().collect()
}

proptest! {
    #![proptest_config(fixed_seed())]

    #[test]
    fn any_bytes_are_decoded_or_refused(bytes: Vec<u8>, mark in select(vec![&b""[..], b"\xFF\xFE"])) {
        let bytes = [mark, &bytes].concat();
        if let (Ok(text), true) = (encoding::decode(&bytes), mark.is_empty() && bytes.is_ascii()) {
            prop_assert_eq!(text.as_bytes(), bytes);
        }
    }

    #[test]
    fn how_a_text_was_saved_changes_nothing(text in "[a-zA-Zäöüéêà@\n ]{0,40}", crlf: bool, bom: bool, nfd: bool) {
        let mut saved = if nfd { text.nfd().collect() } else { text.clone() };
        saved = saved.replace('\n', if crlf { "\r\n" } else { "\n" });
        saved.insert_str(0, if bom { "\u{FEFF}" } else { "" });
        let plan = planned(&in_layout("de", &saved));
        prop_assert_eq!(plan.total as usize, text.chars().count());
        prop_assert_eq!(plan, planned(&in_layout("de", &text)));
    }

    #[test]
    fn a_refusal_points_at_the_first_untypable_character(before in "[ -~\n]{0,40}", bad in "[→-⇿]", after in ".*") {
        let error = settings().plan(&JobRequest::text(format!("{before}{bad} {after}"))).unwrap_err();
        let lines: Vec<_> = before.split('\n').collect();
        prop_assert_eq!(error.line, Some(lines.len()));
        prop_assert_eq!(error.column, Some(lines[lines.len() - 1].len() + 1));
    }

    #[test]
    fn resuming_from_any_offset_plans_the_rest(text in "[a-cé^…\u{200B}Ø\n]{0,20}", cut: prop::sample::Index) {
        let request = |text: &str| JobRequest { fold: true, alt_codes: Some(AltCodes::Cp850), ..in_layout("de", text) };
        let start = cut.index(text.chars().count() + 1);
        let rest: String = text.chars().skip(start).collect();
        let resumed = planned(&JobRequest { start: start as u32, ..request(&text) });
        check_invariants(&resumed);
        let mut expected = strokes(&planned(&request(&rest)).steps);
        expected.iter_mut().for_each(|step| step.reached += start as u32);
        prop_assert_eq!(strokes(&resumed.steps), expected);
    }

    #[test]
    fn a_script_is_the_sum_of_its_pieces(pieces in prop::collection::vec(select(PIECES), 0..12)) {
        // Several lines without any token would be refused.
        let pieces = [vec![("<f1>", "F1")], pieces].concat();
        let script: String = pieces.iter().map(|piece| piece.0).collect();
        let expected: Vec<_> = pieces.iter().map(|piece| piece.1).filter(|steps| !steps.is_empty()).collect();
        let plan = planned(&JobRequest::script(script));
        check_invariants(&plan);
        let actual = describe(&plan.steps);
        prop_assert_eq!(actual.trim_end_matches("wait 0s").trim_end_matches(", "), expected.join(", "));
    }

    #[test]
    fn any_script_is_refused_at_a_position_or_resumes_from_every_receipt(script in random_script(), literal: bool) {
        let request = JobRequest { literal, layout: Some("fr".into()), ..JobRequest::script(script) };
        match settings().plan(&request) {
            Err(error) => prop_assert!(error.line.is_some() && error.column.is_some()),
            Ok(plan) => {
                check_invariants(&plan);
                prop_assert_eq!(&planned(&JobRequest { literal: true, ..request.clone() }), &plan);
                for step in &plan.steps {
                    let resumed = planned(&JobRequest { start: step.reached, ..request.clone() });
                    check_invariants(&resumed);
                    let mut rest = strokes(&plan.steps);
                    rest.retain(|later| later.reached > step.reached);
                    prop_assert_eq!(describe(&strokes(&resumed.steps)), describe(&rest));
                }
            }
        }
    }
}
