//! Characters that look like ASCII but are not. Word processors often put them into a text.

/// Each character, its name, and the ASCII text that `--fold` types in its place.
const LOOKALIKES: &[(char, &str, &str)] = &[
    ('\u{00A0}', "no-break space", " "),
    ('\u{00AD}', "soft hyphen", ""),
    ('\u{2002}', "en space", " "),
    ('\u{2003}', "em space", " "),
    ('\u{2007}', "figure space", " "),
    ('\u{2009}', "thin space", " "),
    ('\u{200A}', "hair space", " "),
    ('\u{200B}', "zero-width space", ""),
    ('\u{200E}', "left-to-right mark", ""),
    ('\u{200F}', "right-to-left mark", ""),
    ('\u{2010}', "typographic hyphen", "-"),
    ('\u{2011}', "no-break hyphen", "-"),
    ('\u{2012}', "figure dash", "-"),
    ('\u{2013}', "en dash", "-"),
    ('\u{2014}', "em dash", "-"),
    ('\u{2018}', "left curly single quote", "'"),
    ('\u{2019}', "right curly single quote", "'"),
    ('\u{201A}', "low curly single quote", "'"),
    ('\u{201C}', "left curly double quote", "\""),
    ('\u{201D}', "right curly double quote", "\""),
    ('\u{201E}', "low curly double quote", "\""),
    ('\u{2026}', "ellipsis", "..."),
    ('\u{202F}', "narrow no-break space", " "),
    ('\u{2032}', "prime", "'"),
    ('\u{2033}', "double prime", "\""),
    ('\u{2060}', "word joiner", ""),
    ('\u{2212}', "minus sign", "-"),
    ('\u{3000}', "ideographic space", " "),
    ('\u{FEFF}', "byte order mark", ""),
];

fn find(character: char) -> Option<&'static (char, &'static str, &'static str)> {
    LOOKALIKES.iter().find(|row| row.0 == character)
}

/// The ASCII text that replaces a lookalike. It is empty for an invisible character.
pub fn fold(character: char) -> Option<&'static str> {
    find(character).map(|&(_, _, ascii)| ascii)
}

/// Names a character for a message, in a form that is visible and safe to print on a terminal.
pub fn describe(character: char) -> String {
    let code = format!("U+{:04X}", u32::from(character));
    match (find(character), character) {
        (Some((_, name, _)), _) => format!("the {name} ({code})"),
        (None, '\u{1A}') => format!("the DOS end-of-file mark ({code})"),
        (None, _) if character.is_control() => format!("the control character {code}"),
        (None, _) => format!("{character:?} ({code})"),
    }
}
