//! The messages that any thread has for one subscriber, until its worker takes them.

use std::sync::OnceLock;

use parking_lot::Mutex;

use crate::limits;
use crate::value::Reply;

/// What a message takes beyond its bytes.
const OVERHEAD: usize = 128;

#[derive(Default)]
pub struct Inbox {
    waiting: Mutex<(Vec<Reply>, usize)>,
    waker: OnceLock<Box<dyn Fn() + Send + Sync>>,
}

impl Inbox {
    /// `waker` is called when a message finds the inbox empty.
    pub fn set_waker(&self, waker: impl Fn() + Send + Sync + 'static) {
        self.waker.get_or_init(|| Box::new(waker));
    }

    /// Drops the message, and all later ones, if the inbox has overflowed.
    pub(super) fn put(&self, message: Reply) {
        let (messages, bytes) = &mut *self.waiting.lock();
        if *bytes == 0 {
            self.waker.get().inspect(|wake| wake());
        }
        if *bytes <= limits::INBOX_BYTES {
            *bytes += OVERHEAD + message.weight();
            messages.push(message);
        }
    }

    pub fn bytes(&self) -> usize {
        self.waiting.lock().1
    }

    pub fn has_overflowed(&self) -> bool {
        self.waiting.lock().1 > limits::INBOX_BYTES
    }

    pub fn take(&self) -> Vec<Reply> {
        std::mem::take(&mut *self.waiting.lock()).0
    }
}
