//! Whether a connection may run a command now, must queue it, or is refused.

use super::flags::Flag;
use super::plan::Plan;
use super::table::Unresolved;
use super::types::{Call, Session};
use super::{errors, multi};
use crate::value::Reply;

const NO_TIME: Reply = Reply::error(
    "NOQUORUM no majority has told this replica the time; the command did not take effect",
);

/// Every request comes through here, in the order that its connection sent it.
pub fn dispatch(session: &mut Session, call: Result<Call, Unresolved>) -> Plan {
    let call = match call {
        Ok(call) => call,
        Err(unresolved) => {
            let is_exec = matches!(unresolved, Unresolved::WrongArity(spec) if spec.is_exec());
            return refuse(session, is_exec, unresolved.into());
        }
    };
    session.client.record(call.row.number);
    multi::note_watch(session, &call);
    match admit(session, &call) {
        Err(refusal) => refuse(session, call.spec().is_exec(), refusal),
        Ok(()) if multi::is_queued(session, &call) => Plan::Reply(multi::queue(session, call)),
        Ok(()) => match call.plan(session).unwrap_or_else(Plan::Reply) {
            plan if plan.reaches_keys() && session.status().time.is_missing() => {
                Plan::Reply(NO_TIME)
            }
            plan => plan,
        },
    }
}

fn refuse(session: &mut Session, is_exec: bool, refusal: Reply) -> Plan {
    Plan::Reply(if is_exec {
        multi::refuse_exec(session, refusal)
    } else {
        multi::refuse(session, refusal)
    })
}

fn admit(session: &Session, call: &Call) -> Result<(), Reply> {
    let spec = call.spec();
    if session.is_unauthenticated() && !spec.has(Flag::NoAuth) {
        return Err(errors::NO_PASSWORD);
    }
    if let Some(why) = session.status().loading()
        && !spec.has(Flag::Loading)
    {
        return Err(errors::formatted(format!("LOADING {why}")));
    }
    if session.status().memory.is_full() && spec.has(Flag::Denyoom) {
        return Err(errors::OUT_OF_MEMORY);
    }
    if session.only_listens() && !spec.for_subscribers {
        return Err(errors::formatted(format!(
            "ERR Can't execute '{}': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET \
             are allowed in this context",
            spec.name
        )));
    }
    Ok(())
}
