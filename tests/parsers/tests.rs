//! With `CORPUS` set to a folder, these also write their valid inputs there, for the fuzzer to start from.

use std::path::Path;
use std::{env, fs};

use crate::cli::admin::archive::{Entry, Kind, Writer};
use crate::protocol::facts::{Accepted, Proposal, Snapshot};
use crate::protocol::ids::{RoundId, RoundOwner};
use crate::protocol::message::{Message, Response};
use crate::protocol::{Command, Occasion, ShardId, Value as _};
use crate::redis::dispatch::{HaltFlag, Operation};
use crate::redis::testing::{op, replica};
use crate::replica::transport::Encoder;
use crate::value::Value;

const MUTATIONS: usize = 1000;

fn survives(target: &str, check: fn(&[u8]), inputs: &[Vec<u8>]) {
    let mut rng = fastrand::Rng::with_seed(1);
    for (number, input) in inputs.iter().enumerate() {
        if let Some(folder) = env::var_os("CORPUS").map(|it| Path::new(&it).join(target)) {
            fs::create_dir_all(&folder)
                .and_then(|()| fs::write(folder.join(number.to_string()), input))
                .unwrap();
        }
        check(input);
        for _ in 0..MUTATIONS {
            let (mut bytes, start) = (input.clone(), rng.usize(..input.len()));
            let end = input.len().min(start + rng.usize(..3));
            bytes.splice(
                start..end,
                (0..rng.usize(..3)).map(|_| rng.u8(..) >> rng.u8(..8)).collect::<Vec<_>>(),
            );
            check(&bytes);
        }
    }
}

#[test]
fn damaged_requests_parse_the_same_however_they_are_split() {
    let inputs = [
        "\x02*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$2\r\nvv\r\n*0\r\n",
        "\x00set 'a b' \"\\x41\\n\"\r\nCLIENT LIST\n",
    ];
    survives("request", super::request, &inputs.map(Vec::from));
}

#[test]
fn damaged_peer_frames_give_messages_or_an_error() {
    let view = Message::<Value>::View(replica().status.membership.view().unwrap().into());
    let messages = [
        "SET k v EX 9",
        "RPUSH k a b",
        "HSET k f v",
        "SADD k a b",
        "ZADD k 1 a 2 b",
        "SETRANGE k 30 x",
    ]
    .map(promise);
    let encode = |message| Encoder::default().message(message).bytes().to_vec();
    let mut inputs: Vec<_> = messages.iter().chain([&view]).map(encode).collect();
    assert!(inputs.iter().all(|input| super::messages(&super::framed(input)) == *input));
    inputs.extend([
        super::framed(&inputs[0]),
        b"QUORATE\n\x01\x00\x00\x00\x10\x00\x01a\x00\x00\x00\x01\x01\x01\0\0\0\0\0\0\0\0".to_vec(),
    ]);
    survives("peer_frame", super::peer_frame, &inputs);
}

/// The reply that holds both the change that a command makes and the value that it leaves.
fn promise(line: &str) -> Message<Value> {
    let (batch, mut value) =
        ([Operation::Client(op(line).unwrap(), HaltFlag::default())], Value::default());
    let change = Operation::execute(batch.iter(), &value, Occasion::default()).change.unwrap();
    value.apply(&change);
    let (slot, id, base, ballot, epoch) = Default::default();
    let accepted =
        Some(Accepted { ballot, proposal: Proposal { slot, id, base, change: Some(change) } });
    let newer = Some(Snapshot { value, ..Snapshot::default() }.into());
    let round = RoundId { shard: ShardId::FIRST, epoch, owner: RoundOwner::Job(0), serial: 1 };
    Message::Reply {
        round,
        response: Response::Promise { accepted: accepted.map(Box::new), newer },
    }
}

#[test]
fn damaged_backups_are_never_taken_for_sound() {
    let mut writer = Writer::new(Vec::new()).unwrap();
    for (kind, items) in [(Kind::String, 1), (Kind::List, 3), (Kind::Zset, 2)] {
        let items = vec!["1".into(); items];
        writer
            .write(&Entry { database: 1, deadline: Some(7), name: "k".into(), kind, items })
            .unwrap();
    }
    survives("backup", super::backup, &[writer.finish().unwrap()]);
}
