//! The parts of the state that all the connections to one replica share: who is connected, who has
//! subscribed to what, the scripts that were lately run, and the slow log.
//!
//! Each stands alone. [`FrontEnd`](super::dispatch::FrontEnd) holds one of each, so start there.

mod buffers;
mod channels;
mod clients;
mod inbox;
mod scripts;
mod slowlog;

pub use buffers::{Buffers, Share};
pub use channels::{Channels, Topic};
pub use clients::{ClientInfo, ClientList, Endpoints};
pub use inbox::Inbox;
pub use scripts::{SCRIPT_FLUSH, Scripts};
pub use slowlog::{Excerpt, SlowCommand, SlowLog};
