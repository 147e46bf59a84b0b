//! The shapes of the random commands. `commands` fills in their placeholders.

pub const ONE_KEY: &str = "GET key; GET key; SET key value; SET key integer; SET key float; \
    SET key value ?set-option ?set-option ?set-option; SET key integer set-option; \
    SETNX key value; SETEX key seconds value; PSETEX key milliseconds value; GETSET key value; \
    GETDEL key; GETEX key ?set-option ?set-option; APPEND key value; STRLEN key; \
    GETRANGE key integer integer; SUBSTR key integer integer; SETRANGE key offset value; \
    INCR key; DECR key; INCRBY key integer; DECRBY key integer; INCRBYFLOAT key float; \
    INCRBYFLOAT key integer; DEL key; TYPE key; EXISTS key; PERSIST key; \
    EXPIRE key seconds ?guard ?guard; PEXPIRE key milliseconds ?guard ?guard; \
    EXPIREAT key at-second ?guard ?guard; PEXPIREAT key at-millisecond ?guard ?guard; \
    TTL key; PTTL key; EXPIRETIME key; PEXPIRETIME key";

pub const OTHER: &str = "MGET key ?key ?key; MSET key value; MSET key value key integer ?key; \
    MSETNX key value key value; RENAME key key; RENAMENX key key; COPY key key ?copy-option; \
    MOVE key database; TOUCH key ?key; PUBLISH value value; PUBSUB NUMSUB ?value; PUBSUB NUMPAT; \
    PUBSUB CHANNELS; ROLE nonsense; \
    DEL key key ?key; UNLINK key ?key; EXISTS key key ?key; PING ?value; ECHO value; \
    nonsense ?value ?value ?value; CLIENT nonsense ?value; CLIENT GETNAME; client|id; \
    CLIENT NO-EVICT switch; CLIENT KILL filter nonsense; CLIENT LIST TYPE nonsense; \
    CLIENT LIST ID nonsense; CONFIG GET setting; CONFIG nonsense; AUTH ?user value; \
    WAIT nonsense 0; WAIT 0 -1; WAIT 0 nonsense; COMMAND INFO nonsense; COMMAND DOCS nonsense; \
    COMMAND GETKEYS command key ?value ?key; COMMAND LIST FILTERBY PATTERN pattern";

pub const SESSION: &str = "SELECT database; SELECT database; SELECT integer; RESET; HELLO; \
    HELLO version; HELLO version; HELLO version ?hello-option ?hello-option; CLIENT SETNAME value";

pub const ODD_INTEGERS: &str = "9223372036854775807; -9223372036854775808; 9223372036854775806; \
    9223372036854775808; 4294967296; -0; +1; 01; 1.0; 1e3; 0x10; -; one; ";

pub const ODD_FLOATS: &str = "inf; -Infinity; nan; 1e4932; 1.2e4932; -1e4932; 1e-4950; 1e-4951; \
    .5; 5.; .; +1.5; -0; 1e; 1e+2; 0x; 0x.8; 0x1p-1; 0x1p; 1_0; 1,5; 0e999999999999; infinit; ";

/// None of these is a short time to live.
pub const ODD_TIMES: &str = "0; -1; -9223372036854775808; -9223372036854776; 9223372036854775808; \
    1.5; soon; ";

pub const HASHES: &str = "HSET hash name value; HSET hash name integer name float; \
    HMSET hash name value; HSETNX hash name value; HGET hash name; HMGET hash name ?name; \
    HGETALL hash; HKEYS hash; HVALS hash; HDEL hash name ?name; HEXISTS hash name; HLEN hash; \
    HSTRLEN hash name; HINCRBY hash name integer; HINCRBYFLOAT hash name float; \
    HRANDFIELD hash everything ?with; HRANDFIELD absent ?integer; HSCAN hash cursor ?scan-option";

pub const LISTS: &str = "LPUSH list name ?name ?name; RPUSH list name name name; \
    LPUSHX list name; RPUSHX list name; LPOP list ?small; RPOP list ?small; LLEN list; \
    LINDEX list small; LRANGE list small small; LRANGE list 0 -1; LSET list small name; \
    LTRIM list small small; LREM list small name; LINSERT list place name name; \
    LPOS list name ?lpos-option ?lpos-option; LMOVE list list side side; RPOPLPUSH list list; \
    LMPOP lists side ?count-option; BLPOP list ?list wait; BRPOP list wait; \
    BLMOVE list list side side wait; BRPOPLPUSH list list wait; BLMPOP wait lists side ?count-option";

pub const SETS: &str = "SADD set name ?name ?name; SADD set integer integer; SREM set name ?name; \
    SCARD set; SISMEMBER set name; SMISMEMBER set name name; SMEMBERS set; SPOP set everything; \
    SPOP absent ?integer; SRANDMEMBER set everything; SRANDMEMBER absent ?integer; \
    SSCAN set cursor COUNT 1000 ?scan-option; SMOVE set set name; SUNION set ?set; SINTER set ?set; \
    SDIFF set ?set ?set; SUNIONSTORE set set ?set; SINTERSTORE set set ?set; \
    SDIFFSTORE set set ?set; SINTERCARD sets ?limit-option";

pub const SORTED_SETS: &str = "ZADD zset score name score name score name; \
    ZADD zset ?zadd-option ?zadd-option score name; ZINCRBY zset score name; ZREM zset name ?name; \
    ZCARD zset; ZSCORE zset name; ZMSCORE zset name name; ZRANK zset name; ZREVRANK zset name; \
    ZRANGE zset small small ?range-option ?range-option; ZRANGE zset 0 -1 WITHSCORES; \
    ZRANGE zset bound bound BYSCORE ?range-option ?range-option; ZREVRANGE zset small small ?with; \
    ZRANGEBYSCORE zset bound bound ?range-option; ZREVRANGEBYSCORE zset bound bound ?range-option; \
    ZRANGESTORE zset zset bound bound BYSCORE ?range-option; ZCOUNT zset bound bound; \
    ZREMRANGEBYRANK zset small small; ZREMRANGEBYSCORE zset bound bound; \
    ZPOPMIN zset ?small; ZPOPMAX zset ?small; BZPOPMIN zset ?zset wait; BZPOPMAX zset wait; \
    ZMPOP zsets extreme ?count-option; BZMPOP wait zsets extreme ?count-option; \
    ZRANDMEMBER zset everything ?with; ZRANDMEMBER absent ?integer; ZSCAN zset cursor ?scan-option; \
    ZUNION zsets ?union-option ?with; ZINTER zsets ?union-option ?with; ZDIFF zsets ?with; \
    ZUNIONSTORE zset zsets ?union-option; ZINTERSTORE zset zsets ?union-option; \
    ZDIFFSTORE zset zsets; ZINTERCARD zsets ?limit-option; \
    ZADD words 0 word 0 word; ZRANGEBYLEX words lex lex ?range-option; ZLEXCOUNT words lex lex; \
    ZREVRANGEBYLEX words lex lex ?range-option; ZRANGE words lex lex BYLEX ?range-option; \
    ZREMRANGEBYLEX words lex lex";

/// Each of these looks at every shard.
pub const KEYSPACE: &str = "KEYS glob; KEYS *; DBSIZE; SCAN cursor COUNT 100000 ?scan-option; \
    SCAN 0 COUNT 100000 TYPE type; FLUSHDB ?flush-mode; FLUSHALL ?flush-mode";

pub const TRANSACTIONS: &str = "MULTI; MULTI; EXEC; EXEC; EXEC; DISCARD; WATCH key ?key; UNWATCH";

/// The choices for a placeholder that stands for several words, or for one of a few.
pub fn choices(placeholder: &str) -> Option<&'static str> {
    Some(match placeholder {
        "set-option" => {
            "NX; xx; GET; KEEPTTL; PERSIST; EX seconds; px milliseconds; EXAT at-second; \
                 PXAT at-millisecond; EX 9223372036854776; PX 9223372036854775807; nonsense"
        }
        "guard" => "NX; XX; GT; LT; gt; lt; nonsense",
        "hello-option" => "AUTH user value; SETNAME value; nonsense",
        "version" => "2; 3; 3; 3; 4; nonsense",
        "user" => "default; default; nonsense",
        "database" => "0; 0; 1; 15; 16",
        "switch" => "on; OFF; nonsense",
        "filter" => "ID; TYPE; USER; SKIPME; ADDR; nonsense",
        "setting" => "save; appendonl?; databases; maxmemory; [c-e]atabase*; nonsense",
        "pattern" => "getr*; P?NG; config|g*",
        "command" => "GET; MSET; DEL; EXPIRE; PING; nonsense",
        "copy-option" => "REPLACE; DB database; DB database REPLACE; nonsense",
        "name" => "a; b; c; d; e; 1; 22; -3; ; value",
        "word" => "a; b; bb; c; d; e; ",
        "lex" => "-; +; -; +; [b; (b; [d; (d; [; b; +x",
        "small" => "0; 0; 1; 1; 2; 3; 5; -1; -1; -2; -4; integer",
        "everything" => "1000; 1000; 1000; 0; nonsense; -9223372036854775808",
        "with" => "WITHVALUES; WITHSCORES; withscores",
        "cursor" => "0; 0; 0; 0; 0; 0; x",
        "scan-option" => "MATCH glob; MATCH glob; COUNT 1000000; COUNT 0; COUNT x; nonsense",
        "glob" => "*a; *[b-d]; ?; *\\*; *[^a]; *k?k*",
        "type" => "string; HASH; list; set; zset; nonsense",
        "flush-mode" => "SYNC; async; nonsense; nonsense; nonsense",
        "place" => "BEFORE; after; AFTER; nonsense",
        "side" => "LEFT; RIGHT; left; right; LEFT; RIGHT; nonsense",
        "extreme" => "MIN; MAX; min; max; nonsense",
        "wait" => "0.001; 0.001; 0.001; 1e-3; -1; nonsense; 1e300",
        "lpos-option" => "RANK small; COUNT small; MAXLEN small; nonsense",
        "count-option" => "COUNT small; COUNT 2; nonsense",
        "limit-option" => "LIMIT small; nonsense",
        "lists" => "1 list; 2 list list; 2 list list; 0 list; x list",
        "sets" => "1 set; 2 set set; 2 set set; 0 set; 9 set",
        "zsets" => "1 zset; 2 zset zset; 2 zset zset; 2 zset set; 0 zset; 9 zset",
        "score" => {
            "0; 1; 2; 3; -1; 1.5; 0.1; 1e17; 1e-5; 123456789.125; inf; -inf; 0x10; 1e999; nan; x"
        }
        "bound" => "-inf; +inf; -inf; +inf; 0; 1; (1; 2; (3; 1.5; (; x",
        "zadd-option" => "NX; XX; GT; LT; CH; ch; INCR",
        "range-option" => "WITHSCORES; REV; LIMIT small small; LIMIT 1 2; nonsense",
        "union-option" => {
            "WEIGHTS 2 -1; WEIGHTS score score; AGGREGATE MIN; AGGREGATE max; AGGREGATE x"
        }
        _ => return None,
    })
}
