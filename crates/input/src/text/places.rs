//! The line and the column of each character of a job, kept after its text is gone.

use super::{JobRequest, Place, Source};

/// A text of ordinary lines needs one entry for each line.
#[derive(Clone, Debug, Default)]
pub struct Places {
    /// In the order of their offsets.
    runs: Vec<Run>,
}

/// Characters that were written side by side. The run ends where the next begins.
#[derive(Clone, Copy, Debug)]
struct Run {
    offset: u32,
    line: u32,
    column: u32,
}

impl Places {
    /// From the request's `start` on. It is empty for chords, and for a macro, whose script is secret.
    pub fn of(request: &JobRequest) -> Self {
        let Ok(Some(source)) = Source::of(request) else { return Self::default() };
        let (mut runs, mut read_bytes) = (Vec::<Run>::new(), 0);
        let (mut line, mut column) = (1, 1);
        let bytes = source.text().char_indices().map(|(byte, _)| byte);
        for (offset, byte) in (0..).zip(bytes).skip(request.start as usize) {
            let before = source.written_before(byte);
            for character in before.get(read_bytes..).unwrap_or_default().chars() {
                (line, column) = if character == '\n' { (line + 1, 1) } else { (line, column + 1) };
            }
            read_bytes = before.len();
            if runs.last().is_none_or(|run| (run.line, run.column_at(offset)) != (line, column)) {
                runs.push(Run { offset, line, column });
            }
        }
        Self { runs }
    }

    /// Where the character at this offset of a receipt was written.
    pub fn at(&self, offset: u32) -> Option<Place> {
        let run = self.runs[..self.runs.partition_point(|run| run.offset <= offset)].last()?;
        Some(Place { line: run.line as usize, column: run.column_at(offset) as usize })
    }

    /// A measure of its memory. An entry is as large as a step of a job.
    pub fn entries(&self) -> usize {
        self.runs.len()
    }
}

impl Run {
    fn column_at(self, offset: u32) -> u32 {
        self.column + (offset - self.offset)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_place_is_the_one_that_the_whole_source_gives() {
        let vars = [("who".to_owned(), "ann".to_owned())].into();
        for request in [
            JobRequest::text("\u{FEFF}N10 G0\r\n\r\nGrüße e\u{301}x\n"),
            JobRequest { start: 4, ..JobRequest::text("ab\ncd\nef") },
            JobRequest {
                vars,
                ..JobRequest::script("[\n \"a\\\"b<enter>\",\n \"{{ .who }}x\"\n]")
            },
        ] {
            let (places, source) = (Places::of(&request), Source::of(&request).unwrap().unwrap());
            for offset in request.start..source.text().chars().count() as u32 {
                assert_eq!(
                    places.at(offset),
                    Some(source.place_of(offset)),
                    "{request:?} {offset}"
                );
            }
        }
    }
}
