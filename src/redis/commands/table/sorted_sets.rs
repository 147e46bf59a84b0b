//! Sorted sets.

use crate::redis::commands::common::algebra::Form;
use crate::redis::commands::common::algebra::Operator::{Difference, Intersection, Union};
use crate::redis::commands::common::{algebra, blocking};
use crate::redis::commands::lists::items::End::{Back, Front};
use crate::redis::commands::lists::moves;
use crate::redis::commands::lists::moves::Kind::SortedSet;
use crate::redis::commands::sorted_sets::ranges::By::{Name, Rank, Score};
use crate::redis::commands::sorted_sets::{members as sorted_sets, ranges};
use crate::redis::dispatch::Flag::*;
use crate::redis::dispatch::Handler::*;
use crate::redis::dispatch::Keys::{Counted, Span, StoredAndCounted};
use crate::redis::dispatch::{Spec, command};

pub const SORTED_SETS: &[Spec] = &[
    command("zadd", -4, &[Write, Denyoom, Fast], OnDraft(sorted_sets::zadd))
        .usage("key [NX | XX] [GT | LT] [CH] [INCR] (score member) ...")
        .summary("Adds members, or changes their scores."),
    command("zincrby", 4, &[Write, Denyoom, Fast], OnDraft(sorted_sets::zincrby))
        .usage("key score member")
        .summary("Adds to a score."),
    command("zrem", -3, &[Write, Fast], OnDraft(sorted_sets::zrem))
        .usage("key member ...")
        .summary("Removes members."),
    command("zcard", 2, &[Readonly, Fast], OnDraft(sorted_sets::zcard))
        .usage("key")
        .summary("Counts the members."),
    command("zscore", 3, &[Readonly, Fast], OnDraft(sorted_sets::zscore))
        .usage("key member")
        .summary("Reads a score."),
    command("zmscore", -3, &[Readonly, Fast], OnDraft(sorted_sets::zmscore))
        .usage("key member ...")
        .summary("Reads several scores."),
    command("zrandmember", -2, &[Readonly], OnDraft(sorted_sets::zrandmember))
        .usage("key [count [WITHSCORES]]")
        .summary("Picks members at random.")
        .differs("A negative count is at most 1,048,576."),
    command("zscan", -3, &[Readonly], OnDraft(sorted_sets::zscan))
        .usage("key cursor [MATCH pattern] [COUNT count]")
        .summary("Gives a page of members."),
    command(
        "zrank",
        3,
        &[Readonly, Fast],
        OnDraft(|key, args| sorted_sets::zrank(key, args, Front)),
    )
    .usage("key member")
    .summary("Counts the members below this one."),
    command(
        "zrevrank",
        3,
        &[Readonly, Fast],
        OnDraft(|key, args| sorted_sets::zrank(key, args, Back)),
    )
    .usage("key member")
    .summary("Counts the members above this one."),
    command("zrange", -4, &[Readonly], OnDraft(|key, args| ranges::zrange(key, args, None)))
        .usage("key from to [BYSCORE | BYLEX] [REV] [LIMIT offset count] [WITHSCORES]")
        .summary("Gives a range, by rank, score or name."),
    command("zrangestore", -5, &[Write, Denyoom], Atomic(ranges::zrangestore))
        .keys(Span(1, 2, 1))
        .usage("destination source from to [BYSCORE | BYLEX] [REV] [LIMIT offset count]")
        .summary("Stores what ZRANGE would give."),
    command(
        "zrevrange",
        -4,
        &[Readonly],
        OnDraft(|key, args| ranges::zrange(key, args, Some((Rank, Back)))),
    )
    .usage("key start stop [WITHSCORES]")
    .summary("The same as ZRANGE with REV."),
    command(
        "zrangebyscore",
        -4,
        &[Readonly],
        OnDraft(|key, args| ranges::zrange(key, args, Some((Score, Front)))),
    )
    .usage("key min max [WITHSCORES] [LIMIT offset count]")
    .summary("The same as ZRANGE with BYSCORE."),
    command(
        "zrevrangebyscore",
        -4,
        &[Readonly],
        OnDraft(|key, args| ranges::zrange(key, args, Some((Score, Back)))),
    )
    .usage("key max min [WITHSCORES] [LIMIT offset count]")
    .summary("The same as ZRANGE with BYSCORE REV."),
    command(
        "zrangebylex",
        -4,
        &[Readonly],
        OnDraft(|key, args| ranges::zrange(key, args, Some((Name, Front)))),
    )
    .usage("key min max [LIMIT offset count]")
    .summary("The same as ZRANGE with BYLEX."),
    command(
        "zrevrangebylex",
        -4,
        &[Readonly],
        OnDraft(|key, args| ranges::zrange(key, args, Some((Name, Back)))),
    )
    .usage("key max min [LIMIT offset count]")
    .summary("The same as ZRANGE with BYLEX REV."),
    command("zcount", 4, &[Readonly, Fast], OnDraft(|key, args| ranges::count(key, args, Score)))
        .usage("key min max")
        .summary("Counts a range of scores."),
    command("zlexcount", 4, &[Readonly, Fast], OnDraft(|key, args| ranges::count(key, args, Name)))
        .usage("key min max")
        .summary("Counts a range of names."),
    command("zremrangebyrank", 4, &[Write], OnDraft(|key, args| ranges::remove(key, args, Rank)))
        .usage("key start stop")
        .summary("Removes a range of ranks."),
    command("zremrangebyscore", 4, &[Write], OnDraft(|key, args| ranges::remove(key, args, Score)))
        .usage("key min max")
        .summary("Removes a range of scores."),
    command("zremrangebylex", 4, &[Write], OnDraft(|key, args| ranges::remove(key, args, Name)))
        .usage("key min max")
        .summary("Removes a range of names."),
    command(
        "zpopmin",
        -2,
        &[Write, Fast],
        OnDraft(|key, args| sorted_sets::zpop(key, args, Front)),
    )
    .usage("key [count]")
    .summary("Takes the lowest members."),
    command("bzpopmin", -3, &[Write, Noscript, Blocking, Fast], Planned(blocking::pop))
        .keys(Span(1, -2, 1))
        .nested(|scope, args| moves::pop_one(scope, args, SortedSet, Front))
        .usage("key ... wait-seconds")
        .summary("Waits for the lowest member of any of the sets.")
        .differs("As BLPOP."),
    command("zpopmax", -2, &[Write, Fast], OnDraft(|key, args| sorted_sets::zpop(key, args, Back)))
        .usage("key [count]")
        .summary("Takes the highest members."),
    command("bzpopmax", -3, &[Write, Noscript, Blocking, Fast], Planned(blocking::pop))
        .keys(Span(1, -2, 1))
        .nested(|scope, args| moves::pop_one(scope, args, SortedSet, Back))
        .usage("key ... wait-seconds")
        .summary("Waits for the highest member of any of the sets.")
        .differs("As BLPOP."),
    command(
        "zmpop",
        -4,
        &[Write, Movablekeys],
        Atomic(|scope, args| moves::pop_many(scope, args, SortedSet, false)),
    )
    .keys(Counted(1))
    .usage("numkeys key ... (MIN | MAX) [COUNT count]")
    .summary("Takes members from the first set that has any."),
    command("bzmpop", -5, &[Write, Blocking, Movablekeys], Planned(blocking::pop_many))
        .keys(Counted(2))
        .nested(|scope, args| moves::pop_many(scope, args, SortedSet, true))
        .usage("wait-seconds numkeys key ... (MIN | MAX) [COUNT count]")
        .summary("ZMPOP, with a wait.")
        .differs("As BLPOP."),
    command(
        "zunion",
        -3,
        &[Readonly, Movablekeys],
        Atomic(|scope, args| algebra::sorted_sets(scope, args, Union, Form::Reply)),
    )
    .keys(Counted(1))
    .usage("numkeys key ... [WEIGHTS float ...] [AGGREGATE (SUM | MIN | MAX)] [WITHSCORES]")
    .summary("Gives what is in any of the sets."),
    command(
        "zunionstore",
        -4,
        &[Write, Denyoom, Movablekeys],
        Atomic(|scope, args| algebra::sorted_sets(scope, args, Union, Form::Store)),
    )
    .keys(StoredAndCounted)
    .usage("destination numkeys key ... [WEIGHTS float ...] [AGGREGATE (SUM | MIN | MAX)]")
    .summary("Stores what ZUNION would give."),
    command(
        "zinter",
        -3,
        &[Readonly, Movablekeys],
        Atomic(|scope, args| algebra::sorted_sets(scope, args, Intersection, Form::Reply)),
    )
    .keys(Counted(1))
    .usage("numkeys key ... [WEIGHTS float ...] [AGGREGATE (SUM | MIN | MAX)] [WITHSCORES]")
    .summary("Gives what is in all of the sets."),
    command(
        "zinterstore",
        -4,
        &[Write, Denyoom, Movablekeys],
        Atomic(|scope, args| algebra::sorted_sets(scope, args, Intersection, Form::Store)),
    )
    .keys(StoredAndCounted)
    .usage("destination numkeys key ... [WEIGHTS float ...] [AGGREGATE (SUM | MIN | MAX)]")
    .summary("Stores what ZINTER would give."),
    command(
        "zdiff",
        -3,
        &[Readonly, Movablekeys],
        Atomic(|scope, args| algebra::sorted_sets(scope, args, Difference, Form::Reply)),
    )
    .keys(Counted(1))
    .usage("numkeys key ... [WITHSCORES]")
    .summary("Gives what is in only the first of the sets."),
    command(
        "zdiffstore",
        -4,
        &[Write, Denyoom, Movablekeys],
        Atomic(|scope, args| algebra::sorted_sets(scope, args, Difference, Form::Store)),
    )
    .keys(StoredAndCounted)
    .usage("destination numkeys key ...")
    .summary("Stores what ZDIFF would give."),
    command(
        "zintercard",
        -3,
        &[Readonly, Movablekeys],
        Atomic(|scope, args| algebra::sorted_sets(scope, args, Intersection, Form::Count)),
    )
    .keys(Counted(1))
    .usage("numkeys key ... [LIMIT count]")
    .summary("Counts what ZINTER would give."),
];
