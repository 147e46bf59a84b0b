//! What the connections to one replica share.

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
