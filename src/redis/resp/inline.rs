//! Splits an inline request into words, by the quoting rules of Redis.

use super::Words;

/// `None` if a quote is left open, or a closing quote does not end its word.
pub fn split(mut line: &[u8]) -> Option<Words> {
    let mut words = Words::default();
    while let Some(start) = line.iter().position(|&byte| !is_space(byte)) {
        let mut word = Vec::new();
        line = take_word(&line[start..], &mut word)?;
        words.push(&word);
    }
    Some(words)
}

/// Moves the first word of `line` into `word`, and returns what follows it.
fn take_word<'a>(line: &'a [u8], word: &mut Vec<u8>) -> Option<&'a [u8]> {
    let bare = line.iter().position(|byte| b" \t\r\"'".contains(byte)).unwrap_or(line.len());
    word.extend_from_slice(&line[..bare]);
    let rest = match &line[bare..] {
        [b'"', quoted @ ..] => take_double_quoted(quoted, word)?,
        [b'\'', quoted @ ..] => take_single_quoted(quoted, word)?,
        rest => rest,
    };
    rest.first().is_none_or(|&byte| is_space(byte)).then_some(rest)
}

fn take_double_quoted<'a>(mut text: &'a [u8], word: &mut Vec<u8>) -> Option<&'a [u8]> {
    loop {
        let (byte, rest) = match text {
            [] => return None,
            [b'"', rest @ ..] => return Some(rest),
            [b'\\', b'x', high, low, rest @ ..] => {
                hex_byte(*high, *low).map_or((b'x', &text[2..]), |byte| (byte, rest))
            }
            [b'\\', escaped, rest @ ..] => (unescape(*escaped), rest),
            [byte, rest @ ..] => (*byte, rest),
        };
        word.push(byte);
        text = rest;
    }
}

fn take_single_quoted<'a>(mut text: &'a [u8], word: &mut Vec<u8>) -> Option<&'a [u8]> {
    loop {
        match text {
            [] => return None,
            [b'\'', rest @ ..] => return Some(rest),
            [b'\\', byte @ b'\'', rest @ ..] | [byte, rest @ ..] => {
                word.push(*byte);
                text = rest;
            }
        }
    }
}

fn hex_byte(high: u8, low: u8) -> Option<u8> {
    let digit = |byte| char::from(byte).to_digit(16);
    u8::try_from(digit(high)? * 16 + digit(low)?).ok()
}

fn unescape(byte: u8) -> u8 {
    match byte {
        b'n' => b'\n',
        b'r' => b'\r',
        b't' => b'\t',
        b'a' => 0x07,
        b'b' => 0x08,
        other => other,
    }
}

/// C's `isspace`, which unlike Rust's counts the vertical tab.
fn is_space(byte: u8) -> bool {
    byte.is_ascii_whitespace() || byte == 0x0b
}
