//! What is written once and must then stay as it is: data of every type, held locks, and receipts.

use crate::harness::{Client, Reply};

const HOUR_MILLIS: u32 = 3_600_000;
const DEADLINE: i64 = 99_999_999_999_999;

#[derive(Default)]
pub struct Samples(Vec<Sample>);

struct Sample {
    /// Every key of it ends in this.
    name: String,
    data: Vec<Reply>,
    token: i64,
}

impl Samples {
    pub fn add(&mut self, client: &mut Client, name: &str) {
        let items: String = (0..5000).map(|item| format!(" {item}")).collect();
        let writes = [
            format!("SET string:{name} \0\r\n PXAT {DEADLINE}"),
            // Large enough to be stored as a value with patches.
            format!("RPUSH list:{name}{items}"),
            format!("LSET list:{name} 7 changed"),
            format!("HSET hash:{name} b 1 a 2"),
            format!("PEXPIREAT hash:{name} {DEADLINE}"),
            format!("SADD set:{name} x y"),
            format!("ZADD zset:{name} 0.1 a -inf b"),
            format!("SET deleted:{name} v"),
            format!("DEL deleted:{name}"),
            format!("COPY string:{name} string:{name} DB 15"),
        ];
        for (write, reply) in writes.iter().zip(client.pipeline(&writes)) {
            assert_eq!(reply.error_code(), None, "{write}");
        }
        assert_eq!(client.run(&once(name)), 1);
        let token = client.run(&acquire(name, "holder")).integer();
        self.0.push(Sample { name: name.into(), data: read(client, name), token });
    }

    pub fn check_data(&self, client: &mut Client) {
        for Sample { name, data, .. } in &self.0 {
            assert!(read(client, name) == *data, "the data of {name} has changed");
        }
    }

    pub fn check(&self, client: &mut Client) {
        for Sample { name, token, .. } in &self.0 {
            assert_eq!(client.run(&once(name)), 1, "the receipt of {name}");
            assert_eq!(client.run(&acquire(name, "rival")), Reply::Null, "the lock of {name}");
            assert_eq!(client.run(&acquire(name, "holder")), *token, "the lock of {name}");
        }
        self.check_data(client);
    }

    pub fn hand_over_locks(self, client: &mut Client) {
        for Sample { name, token, .. } in self.0 {
            assert_eq!(client.run(&format!("LOCK.RELEASE lock:{name} holder")), 1);
            assert!(client.run(&acquire(&name, "rival")).integer() > token);
        }
    }
}

fn once(name: &str) -> String {
    format!("ONCE {name} {HOUR_MILLIS} INCR once:{name}")
}

fn acquire(name: &str, owner: &str) -> String {
    format!("LOCK.ACQUIRE lock:{name} {owner} {HOUR_MILLIS}")
}

fn read(client: &mut Client, name: &str) -> Vec<Reply> {
    let replies = client.pipeline(&[
        format!("MGET string:{name} deleted:{name} once:{name}"),
        format!("PEXPIRETIME string:{name}"),
        format!("LRANGE list:{name} 0 -1"),
        format!("HGETALL hash:{name}"),
        format!("PEXPIRETIME hash:{name}"),
        format!("SMISMEMBER set:{name} x y z"),
        format!("ZRANGE zset:{name} 0 -1 WITHSCORES"),
        "SELECT 15".to_owned(),
        format!("GET string:{name}"),
        "SELECT 0".to_owned(),
    ]);
    assert_eq!(replies.iter().find_map(Reply::error_code), None);
    replies
}
