//! Finds scripts that can be planned, and would not press the keys that their writers meant: those
//! in another tool's format, plain texts, and those with spaces that nobody can see.

use ps2kbd_core::words::quoted;

use super::expansion::PieceKind;
use super::{Source, SourceKind};
use crate::text::error::{Remedy, TextError};
use crate::text::script::{ScriptReader, braced_key};

impl Source<'_> {
    /// Refuses a script that can be planned, but would not press the keys that its writer meant.
    pub(crate) fn lint(&self) -> Result<(), TextError> {
        self.find_duckyscript()
            .or_else(|| self.find_braces())
            .or_else(|| self.find_plain_lines())
            .or_else(|| self.find_unseen_spaces())
            .map_or(Ok(()), Err)
    }

    /// The runs of `text` that the script's writer wrote, each with its first byte.
    fn runs_between_values(&self) -> impl Iterator<Item = (usize, &str)> {
        let (text, mut start) = (self.text(), 0);
        let values = self.values().map(|value| value.bytes);
        values.chain(std::iter::once(text.len()..text.len())).map(move |value| {
            let start = std::mem::replace(&mut start, value.end);
            (start, &text[start..value.start])
        })
    }

    /// Finds a key in braces, such as `{Tab}`.
    fn find_braces(&self) -> Option<TextError> {
        let (at, (written, token)) = self.runs_between_values().find_map(|(start, run)| {
            // A shell's `${HOME}` and a template's `{{end}}` are text.
            let braces = run.match_indices('{').filter(|it| !run[..it.0].ends_with(['$', '{']));
            braces.map(|it| it.0).find_map(|at| Some((start + at, braced_key(&run[at..])?)))
        })?;
        let cause = match self.kind {
            SourceKind::SecretTemplate => {
                "a key's name must be in < and >, not in braces".to_owned()
            }
            _ => format!("{}: there is no such token; write {token}", quoted(written)),
        };
        Some(self.refuse(at, cause, "types it as text", "for a { that is text, write {<rem>"))
    }

    /// Finds several lines with no token, which are more likely a plain text than a script.
    fn find_plain_lines(&self) -> Option<TextError> {
        let line_end =
            self.runs_between_values().find_map(|(start, run)| Some(start + run.find('\n')?))?;
        self.written.lines().filter(|line| !line.trim().is_empty()).nth(1)?;
        let cause = "the script has several lines and no token, and a line end types nothing; write \
                     <enter> for each Enter, or give a plain text to `ps2kbd type --file`";
        let (effect, escape) = ("types it as one line", "to type it as one line, add <rem>");
        (!self.has_token()).then(|| self.refuse(line_end, cause, effect, escape))
    }

    /// Finds two or more commands of DuckyScript. `find_plain_lines` misses such a script if its
    /// text happens to have a token.
    fn find_duckyscript(&self) -> Option<TextError> {
        let is_command = |line: &str| match line.trim().split_once(' ') {
            Some(("STRING" | "STRINGLN", _)) => !line.trim_end().ends_with('>'),
            Some(("DELAY", time)) => time.parse::<u32>().is_ok(),
            _ => false,
        };
        let lines = self.runs_between_values().flat_map(|(start, run)| {
            let starts = run.match_indices('\n').map(|(end, _)| end + 1);
            let starts = starts.chain((start == 0).then_some(0));
            starts.map(move |at| (start + at, run[at..].lines().next().unwrap_or_default()))
        });
        let commands: Vec<_> = lines.filter(|it| is_command(it.1)).map(|it| it.0).collect();
        let cause = "this looks like DuckyScript; write the text without STRING, and tokens such as \
                     <enter> and <wait500ms> for the other commands";
        let first = commands.iter().min().filter(|_| commands.len() > 1)?;
        Some(self.refuse(
            *first,
            cause,
            "types it as text",
            "if it is text, begin such lines with <rem>",
        ))
    }

    /// Finds a space or a tab at a line's end, after a token or alone in its line. A space after
    /// text is allowed, because it may part two words.
    fn find_unseen_spaces(&self) -> Option<TextError> {
        let mut reader = ScriptReader::literal();
        let at = self.runs_between_values().find_map(|(start, run)| {
            let mut end = start;
            run.split_inclusive('\n').find_map(|line| {
                let line_start = end;
                end += line.len();
                let bare = line.strip_suffix('\n');
                let is_last = end == self.text().len() && line_start > start;
                let bare = bare.or(is_last.then_some(line))?;
                let seen =
                    Some(bare.trim_end_matches([' ', '\t'])).filter(|it| it.len() < bare.len())?;
                let is_alone = seen.is_empty() && (line_start > start || start == 0);
                let last = &seen[seen.rfind('<').unwrap_or(0)..];
                let follows_token =
                    matches!(reader.token_at(last), Ok(Some((_, token))) if token == last);
                (is_alone || follows_token).then_some(line_start + seen.len())
            })
        })?;
        let cause = "the line ends with a space or a tab, which would be typed; remove it";
        Some(self.refuse(at, format!("{cause}, or write <spacebar> or <tab>"), "types it", ""))
    }

    fn has_token(&self) -> bool {
        let mut reader = ScriptReader::literal();
        let mut pieces = self.expanded.iter().flat_map(|expanded| &expanded.pieces);
        // In a template, `<lt>` and `<rem>` have become values by now.
        (self.kind != SourceKind::Job && pieces.any(|piece| piece.kind == PieceKind::Value))
            || self.runs_between_values().any(|(_, run)| {
                run.match_indices('<')
                    .any(|(at, _)| matches!(reader.token_at(&run[at..]), Ok(Some(_))))
            })
    }

    /// An error at the byte `at`. A job is told the `effect` of the option `literal`. A template
    /// has no options, so it gets the advice `escape`.
    fn refuse(&self, at: usize, cause: impl ToString, effect: &str, escape: &str) -> TextError {
        let (before, cause) = (self.written_before(at), cause.to_string());
        match self.kind {
            SourceKind::Job => {
                TextError::after(before, cause).with_remedy(Some(Remedy::new("literal", effect)))
            }
            _ if escape.is_empty() => TextError::after(before, cause),
            _ => TextError::after(before, format!("{cause}; {escape}")),
        }
    }
}
