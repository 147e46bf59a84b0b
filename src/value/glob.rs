//! Redis's patterns: `*`, `?`, `[a-c]`, `[^a]` and `\` to escape.

use super::reply::Reply;

/// Matching takes time in proportion to the pattern's length times the name's.
const PATTERN_BYTES: usize = 1024;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Glob(Vec<u8>);

impl Glob {
    pub fn new(pattern: &[u8]) -> Result<Self, Reply> {
        if pattern.len() > PATTERN_BYTES {
            return Err(Reply::error("ERR pattern is too long"));
        }
        Ok(Self(pattern.to_vec()))
    }

    /// For names in lower case.
    pub fn ignoring_case(pattern: &[u8]) -> Result<Self, Reply> {
        Self::new(&pattern.to_ascii_lowercase())
    }

    pub fn everything() -> Self {
        Self(b"*".to_vec())
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    pub fn matches(&self, name: impl AsRef<[u8]>) -> bool {
        let (mut pattern, mut name) = (&self.0[..], name.as_ref());
        // Only the latest star ever needs to take more.
        let mut after_star = None;
        while let Some((&byte, rest)) = name.split_first() {
            if let [b'*', tail @ ..] = pattern {
                pattern = tail;
                after_star = Some((tail, name));
            } else if let Some(tail) = match_one(pattern, byte) {
                (pattern, name) = (tail, rest);
            } else if let Some((tail, [_, shorter @ ..])) = after_star {
                (pattern, name) = (tail, shorter);
                after_star = Some((tail, shorter));
            } else {
                return false;
            }
        }
        pattern.iter().all(|&byte| byte == b'*')
    }
}

/// The rest of the pattern, if its first element matches `byte`.
fn match_one(pattern: &[u8], byte: u8) -> Option<&[u8]> {
    let (matched, rest) = match pattern {
        [] => return None,
        [b'?', rest @ ..] => (true, rest),
        [b'[', b'^', class @ ..] => {
            let (found, rest) = search_class(class, byte);
            (!found, rest)
        }
        [b'[', class @ ..] => search_class(class, byte),
        [b'\\', literal, rest @ ..] | [literal, rest @ ..] => (*literal == byte, rest),
    };
    matched.then_some(rest)
}

fn search_class(mut class: &[u8], byte: u8) -> (bool, &[u8]) {
    let mut found = false;
    loop {
        let (from, to, rest) = match class {
            [] => return (found, class),
            [b']', rest @ ..] => return (found, rest),
            [b'\\', only, rest @ ..] => (only, only, rest),
            [from, b'-', to, rest @ ..] => (from.min(to), from.max(to), rest),
            [only, rest @ ..] => (only, only, rest),
        };
        found |= (*from..=*to).contains(&byte);
        class = rest;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn matches(pattern: &str, name: &str) -> bool {
        Glob::ignoring_case(pattern.as_bytes()).unwrap().matches(name)
    }

    #[test]
    fn each_kind_of_element_matches_what_it_should() {
        for pattern in ["*", "SAVE", "s*e**", "*a?e", "[r-t]ave", "[t-r]a[^x]e", "\\save", "sav[e"]
        {
            assert!(matches(pattern, "save"), "{pattern}");
        }
        for pattern in ["", "sav", "save?", "*a", "[^s]ave", "[]save", "sav\\*", "save\\"] {
            assert!(!matches(pattern, "save"), "{pattern}");
        }
    }

    #[test]
    fn many_stars_do_not_take_exponential_time() {
        assert!(!matches(&format!("{}b", "a*".repeat(100)), &"a".repeat(1000)));
    }
}
