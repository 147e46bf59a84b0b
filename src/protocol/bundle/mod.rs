//! Bundles: All-aboard for several keys.
//!
//! The issuer *fetches* its own values of some keys, and runs the work on them. The result is a
//! *bundle*, with a *part* for each key: the carstamp and open slot that were found, and any change.
//! The parts of one shard are a *piece*. A member that has the same values *holds* a piece, which
//! stops all else on those keys until it learns the *verdict*, to commit or to abort.
//!
//! - `coordinator` takes one bundle to its verdict. It lives in the bundle's *home* shard.
//! - `relay` carries out its orders in each shard, since only that shard's thread has its links.
//! - `holder` is each member's side, and `state::holds` what it stores.
//! - `fetches` and `turns` make rivals wait for each other. They affect speed only.
//!
//! # A majority of holds makes a commit right
//!
//! **While a quorum holds a part, the key's value is the part's base, and its slot is nobody
//! else's.** Any other quorum has one of those holders in it, which took its part in one of two
//! orders:
//!
//! - *Before the hold.* It then had a newer value or a later slot (`Rule::HoldBase`), an accept
//!   (`Rule::HoldFreeSlot`) or another hold (`Rule::HoldAlone`), and would have refused.
//! - *After the verdict*, which it has applied by then. In between it counts toward no quorum on
//!   the key: it answers no read (`Rule::ReadsWait`), stores no write (`Rule::WritesWait`), takes no
//!   part in Paxos (`Rule::PaxosWaits`), and its own job stands still (`Rule::JobsWait`).
//!
//! So when a quorum holds every piece, all the bases stand at one instant, and the bundle can take
//! effect there. Blind writes must wait too, though they outrank its results anyway. Otherwise a
//! bundle holds `a`, `SET a` completes and so comes after it, and a `GET b` then finds `b` as it was
//! before it.
//!
//! A promise does not stand in a hold's way: the accept that follows it waits, and then finds the
//! slot taken. A held key is not frozen for a sweep (`Rule::FreezeUnheld`), and a frozen one is not
//! held (`Rule::HoldUnfrozen`).
//!
//! # One verdict
//!
//! The verdict is an instance of Paxos, whose votes are kept in the bundle's first shard, its
//! *anchor*. The issuer has the lowest rank to itself, and so needs no first phase. Whoever tires of
//! a hold *probes* a quorum at a higher rank, adopts any verdict that is reported
//! (`Rule::AdoptVerdict`), and otherwise proposes to commit if every answer holds its piece.
//!
//! **If every seat holds every piece, the issuer commits without a vote** (`Rule::EveryHold`). No
//! vote can then abort. The issuer has not proposed to, and anyone else does only on the word of a
//! member that lacks a piece. That member will never hold it, since a probe *fences* it
//! (`Rule::Fence`). And one that has applied its piece does not say that it lacks it, but gives the
//! verdict (`Rule::RememberVerdict`).
//!
//! The issuer cannot abort without a vote (`Rule::AbortByVote`), because a probe may find a quorum
//! of holds. The exception is a piece that its own shard refused, and so never sent.
//!
//! # Forgetting
//!
//! **A verdict is forgotten only once no voter holds a piece, or can come to** (`Rule::ForgetLast`).
//! Every voter that was sent a piece has by then said that it has applied the verdict, and stays
//! fenced. A probe after that finds nothing and decides to abort, which changes nothing. Nor can it
//! mislead the issuer, whose own shards tell it of any verdict before they answer for it
//! (`Rule::TellIssuer`). A member that is suspected is sent no piece, so a dead one keeps only
//! the bundles of its last moments from being forgotten.
//!
//! # Changes of view
//!
//! Pieces are held only in the bundle's own epoch, and all answers are counted within one
//! (`Rule::BundleEpoch`). Holds are never copied. A source gives no page until the holds that it had
//! when it was asked are gone (`Rule::CopyAfterHolds`), so a copy has their outcome, and it has the
//! verdicts and votes too (`Rule::CopyVerdicts`). The same wait gives a listing every bundle that
//! was answered.
//!
//! No bundle starts while the number of seats is changing (`Members::allow_bundles`). A member that
//! refreshes may lack a completed write, and so hold a stale base, and two such members of four are
//! a quorum after one more removal (`Rule::HoldSettled`). And a newcomer that has made the quorum
//! larger cannot copy until the old holds are gone, so they are decided by the quorums of the view
//! before it. The newcomer then copies the verdict, which makes up a quorum of the larger view.
//!
//! # Bundles that only read
//!
//! These need no holds if each value is *confirmed*: known to have taken effect already, so that no
//! later read can miss it (`Rule::CheckConfirmed`). The issuer fetches them all, and only then
//! *checks* that a quorum has nothing newer and no hold (`Rule::CheckHolds`), and that it has no
//! accept itself (`Rule::CheckAccepts`). They all stood at the instant between those two steps.
//!
//! A value that is not confirmed may be a write that has yet to reach a quorum. It could be found
//! beside an old `b`, although `SET b` completed and a read then missed that write. So it is read
//! under holds, which confirms it for the next time.

pub mod coordinator;
pub mod fate;
pub mod fetches;
pub mod holder;
pub mod home;
pub mod ids;
pub mod local;
pub mod part;
pub mod relay;
pub mod turns;
