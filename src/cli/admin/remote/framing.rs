//! Finds where a reply ends, looking at each byte once.
//!
//! The decoder starts over whenever it lacks bytes, which for a reply of millions of items would take
//! longer than anyone waits.

pub struct Framing {
    /// Where the next item begins, which may be past what has arrived.
    next: usize,
    /// The items that have yet to begin.
    missing: usize,
    /// No line ends between `next` and this.
    searched: usize,
}

impl Framing {
    pub fn new() -> Self {
        Self { next: 0, missing: 1, searched: 0 }
    }

    /// `bytes` is all that has arrived of the reply. What is not RESP is left to the decoder to refuse.
    pub fn may_be_whole(&mut self, bytes: &[u8]) -> bool {
        while self.missing > 0 {
            let Some(&kind) = bytes.get(self.next) else { return false };
            if !b"+-:$*".contains(&kind) {
                return true;
            }
            let from = self.searched.max(self.next);
            let Some(end) = memchr::memchr(b'\n', &bytes[from..]).map(|it| from + it) else {
                self.searched = bytes.len();
                return false;
            };
            // A null has the length -1, and nothing follows it.
            let length = str::from_utf8(&bytes[self.next + 1..end]).ok();
            let length = length.and_then(|it| it.trim_end().parse::<u32>().ok());
            (self.next, self.missing) = (end + 1, self.missing - 1);
            match (kind, length) {
                (b'$', Some(length)) => self.next += length as usize + 2,
                (b'*', Some(length)) => self.missing += length as usize,
                _ => {}
            }
        }
        self.next <= bytes.len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reply_is_whole_with_its_last_byte_and_not_before() {
        let reply = b"*5\r\n:7\r\n*-1\r\n*2\r\n$-1\r\n-ERR 3\r\n*0\r\n$4\r\n\r\n*9\r\n";
        let mut framing = Framing::new();
        for arrived in 0..=reply.len() {
            assert_eq!(framing.may_be_whole(&reply[..arrived]), arrived == reply.len());
        }
    }

    #[test]
    fn what_is_not_resp_goes_to_the_decoder_at_once() {
        assert!(Framing::new().may_be_whole(b"\x15\x03"));
    }
}
