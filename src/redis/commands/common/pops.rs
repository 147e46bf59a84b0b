//! Taking from the first of several collections that has anything, for lists and sorted sets.
//!
//! Nothing here waits. A command that may wait is tried as inside a transaction, by `blocking`.

use super::end::End;
use crate::redis::dispatch::{Args, Scope, args, errors};
use crate::value::{Draft, Reply};

/// `BLPOP` and its like. The reply is the key, and then what `take` gives.
pub fn one(
    scope: &mut Scope,
    mut args: Args,
    take: impl Fn(&mut Draft) -> Result<Vec<Reply>, Reply>,
) -> Result<Reply, Reply> {
    let names = args.split_off(args.len() - 1).ok_or(errors::SYNTAX)?;
    args::timeout(args.word()?)?;
    from_first(scope, names, take)
}

/// `LMPOP` and its like. The reply is the key, and an array of what `take` gives.
///
/// `timeout` is that of `BLMPOP`, which is checked after all the other arguments.
pub fn many(
    scope: &mut Scope,
    mut args: Args,
    timeout: Option<&[u8]>,
    end_names: [&[u8]; 2],
    take: fn(&mut Draft, End, usize) -> Result<Vec<Reply>, Reply>,
) -> Result<Reply, Reply> {
    let count = args.at_least(1, errors::NO_KEYS)?;
    let names = args.split_off(count).ok_or(errors::SYNTAX)?;
    let end = End::parse(args.word()?, end_names)?;
    let mut count = None;
    while let Some(keyword) = args.keyword() {
        if keyword.upper() != b"COUNT" || count.is_some() || args.len() == 0 {
            return Err(errors::SYNTAX);
        }
        count = Some(args.at_least(1, Reply::error("ERR count should be greater than 0"))?);
    }
    timeout.map(args::timeout).transpose()?;
    from_first(scope, names, |draft| Ok(vec![Reply::Array(take(draft, end, count.unwrap_or(1))?)]))
}

fn from_first(
    scope: &mut Scope,
    names: Args,
    take: impl Fn(&mut Draft) -> Result<Vec<Reply>, Reply>,
) -> Result<Reply, Reply> {
    for name in names {
        let is_passed_over = scope.passed_over.iter().any(|key| key.name() == name);
        let draft = scope.draft(name)?;
        if draft.exists() && !is_passed_over {
            return Ok(Reply::Array([Reply::bulk(name)].into_iter().chain(take(draft)?).collect()));
        }
    }
    Ok(Reply::NullArray)
}
