//! The cursors, options and pages of `SCAN` and of the scans of collections.

use crate::redis::dispatch::{Args, errors};
use crate::value::{Glob, Reply};

#[derive(Clone)]
pub struct Options {
    pub pattern: Glob,
    pub count: usize,
    pub kind: Option<Vec<u8>>,
}

impl Options {
    pub fn parse(mut args: Args, takes_type: bool) -> Result<Self, Reply> {
        let mut options = Self { pattern: Glob::everything(), count: 10, kind: None };
        while let Some(keyword) = args.keyword() {
            match keyword.upper() {
                b"MATCH" => options.pattern = Glob::new(args.word()?)?,
                b"COUNT" => options.count = args.integer()?.max(0) as usize,
                b"TYPE" if takes_type => options.kind = Some(args.word()?.to_ascii_lowercase()),
                _ => return Err(errors::SYNTAX),
            }
            if options.count == 0 {
                return Err(errors::SYNTAX);
            }
        }
        Ok(options)
    }

    pub fn wants(&self, type_name: &str) -> bool {
        self.kind.as_ref().is_none_or(|kind| kind == type_name.as_bytes())
    }
}

pub fn cursor(word: &[u8]) -> Result<u64, Reply> {
    let cursor = str::from_utf8(word).ok().and_then(|text| text.parse().ok());
    cursor.ok_or(Reply::error("ERR invalid cursor"))
}

pub fn page(next: u64, items: Vec<Reply>) -> Reply {
    Reply::Array(vec![Reply::bulk(next.to_string()), Reply::Array(items)])
}
