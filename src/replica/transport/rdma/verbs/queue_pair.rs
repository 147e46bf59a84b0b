//! A connected queue pair with its registered buffers.
//!
//! A buffer is the device's from when it is posted until a completion has shown that it is done with
//! it, and we touch it only outside that time.

use std::io::{self, ErrorKind};
use std::ptr;

use anyhow::{Context, Result};
use ibverbs_sys::{self as sys, ibv_send_flags as Flags};

use super::completions::Completions;
use super::device::Device;
use super::handle::{Handle, check};
use super::memory::Memory;
use super::setup;
use crate::config::RdmaSettings;
use crate::replica::transport::rdma::exchange::{Endpoint, Terms};
use crate::replica::transport::rdma::stream::{BUFFER_BYTES, BUFFERS, Channel};
use crate::status::VerbsCounts;

/// Sends complete in order, so one completion frees the buffers of all that went before. There must
/// be one among any `BUFFERS` sends, or a full ring would wait for ever.
const SENDS_PER_COMPLETION: u64 = 16;
const _: () = assert!(SENDS_PER_COMPLETION < BUFFERS as u64);
/// A receive's id is its buffer. A send's is this, and how many have been sent with it.
const SEND: u64 = 1 << 63;

/// The first four fields are in the order in which they must be freed.
pub struct QueuePair {
    pair: Handle<sys::ibv_qp>,
    memory: Memory,
    pub completions: Completions,
    _device: Device,
    inline_bytes: u32,
    /// Send buffers are used as a ring.
    sends_posted: u64,
    sends_completed: u64,
    /// What the next `post` gives the device.
    queued: Vec<sys::ibv_sge>,
    recycled: Vec<usize>,
    pub counts: VerbsCounts,
}

/// A filled receive buffer. It cannot be copied, so recycling it ends all access to its bytes.
pub struct Message {
    buffer: usize,
    length: usize,
}

impl QueuePair {
    /// `agree` gives the peer our endpoint and our MTU.
    pub fn connect(
        device: Device,
        settings: &RdmaSettings,
        agree: impl FnOnce(Endpoint, u32) -> Result<Terms>,
    ) -> Result<Self> {
        let completions = Completions::new(&device).context("cannot create a completion queue")?;
        let memory =
            Memory::register(&device).context("cannot register memory: check `ulimit -l`")?;
        let (pair, inline_bytes) =
            setup::create(&device, &completions).context("cannot create a queue pair")?;
        // SAFETY: the queue pair is alive.
        let number = unsafe { (*pair.pointer()).qp_num };
        let ours =
            Endpoint { number, lid: device.port.lid, gid: Some(device.gid.address.octets()) };
        let terms = agree(ours, device.port.active_mtu)?;
        setup::connect(&pair, &device, settings, &terms).context("cannot reach the peer's GID")?;

        let (sends_posted, sends_completed, queued, counts) = Default::default();
        let (_device, recycled) = (device, (0..BUFFERS).collect());
        let mut it = Self {
            pair,
            memory,
            completions,
            _device,
            inline_bytes,
            sends_posted,
            sends_completed,
            queued,
            recycled,
            counts,
        };
        it.post()?;
        Ok(it)
    }

    fn next_send_buffer(&self) -> usize {
        assert!(self.can_send());
        BUFFERS + (self.sends_posted as usize + self.queued.len()) % BUFFERS
    }

    fn post_receives(&mut self) -> io::Result<()> {
        let segment = |&buffer: &usize| self.memory.segment(buffer, BUFFER_BYTES);
        let mut segments: Chain<_> = self.recycled.iter().map(segment).collect();
        let request = |(buffer, sg_list): (usize, &mut sys::ibv_sge)| sys::ibv_recv_wr {
            wr_id: buffer as u64,
            next: ptr::null_mut(),
            sg_list,
            num_sge: 1,
        };
        let mut requests: Chain<_> =
            self.recycled.drain(..).zip(&mut segments).map(request).collect();
        let Some(first) = link(&mut requests, |request| &mut request.next) else { return Ok(()) };
        self.counts.posts += 1;
        let pair = self.pair.pointer();
        // SAFETY: only a `Message` gives access to one of these buffers. We have consumed the last, and
        // the next is made from a completion. The memory outlives the queue pair.
        check(unsafe {
            (*(*pair).context).ops.post_recv.expect("every driver has it")(
                pair,
                first,
                &mut ptr::null_mut(),
            )
        })
    }

    fn post_sends(&mut self) -> io::Result<()> {
        let request = |segment: &mut sys::ibv_sge| {
            self.sends_posted += 1;
            let flag = |flag: Flags, is_set: bool| if is_set { flag.0 } else { 0 };
            sys::ibv_send_wr {
                wr_id: SEND | self.sends_posted,
                opcode: sys::ibv_wr_opcode::IBV_WR_SEND,
                send_flags: flag(Flags::IBV_SEND_INLINE, segment.length <= self.inline_bytes)
                    | flag(
                        Flags::IBV_SEND_SIGNALED,
                        self.sends_posted.is_multiple_of(SENDS_PER_COMPLETION),
                    ),
                sg_list: segment,
                num_sge: 1,
                ..Default::default()
            }
        };
        let mut segments: Chain<_> = self.queued.drain(..).collect();
        let mut requests: Chain<_> = segments.iter_mut().map(request).collect();
        self.counts.sends += requests.len() as u64;
        let Some(first) = link(&mut requests, |request| &mut request.next) else { return Ok(()) };
        self.counts.posts += 1;
        let pair = self.pair.pointer();
        // SAFETY: the ring does not come round to these buffers until a completion has freed them, and
        // the memory outlives the queue pair.
        check(unsafe {
            (*(*pair).context).ops.post_send.expect("every driver has it")(
                pair,
                first,
                &mut ptr::null_mut(),
            )
        })
    }
}

impl Channel for QueuePair {
    type Message = Message;

    fn can_send(&self) -> bool {
        (self.sends_posted - self.sends_completed) as usize + self.queued.len() < BUFFERS
    }

    fn send_buffer(&mut self) -> &mut [u8] {
        // SAFETY: that buffer is free, and cannot be posted while we are borrowed.
        unsafe { &mut *self.memory.buffer(self.next_send_buffer(), BUFFER_BYTES) }
    }

    fn queue(&mut self, length: usize) {
        self.queued.push(self.memory.segment(self.next_send_buffer(), length));
    }

    fn post(&mut self) -> io::Result<()> {
        self.post_receives()?;
        self.post_sends()
    }

    fn poll(&mut self) -> io::Result<Option<Message>> {
        while let Some(completion) = self.completions.next()? {
            self.counts.completions += 1;
            match (completion.error(), completion.wr_id()) {
                (Some((status, _)), _) => return Err(failure(status)),
                (None, id @ SEND..) => self.sends_completed = id - SEND,
                (None, id) => {
                    return Ok(Some(Message { buffer: id as usize, length: completion.len() }));
                }
            }
        }
        Ok(None)
    }

    fn bytes<'a>(&'a self, message: &'a Message) -> &'a [u8] {
        // SAFETY: the device has filled that buffer, and it is not posted again while the message lives.
        unsafe { &*self.memory.buffer(message.buffer, message.length) }
    }

    fn recycle(&mut self, message: Message) {
        self.recycled.push(message.buffer);
    }
}

/// Most are short.
type Chain<T> = smallvec::SmallVec<[T; 4]>;

/// Points each request at the one after it, and gives the first.
fn link<T>(requests: &mut [T], next: impl Fn(&mut T) -> &mut *mut T) -> Option<*mut T> {
    let first = requests.iter_mut().rfold(ptr::null_mut(), |after, request| {
        *next(request) = after;
        ptr::from_mut(request)
    });
    (!first.is_null()).then_some(first)
}

fn failure(status: sys::ibv_wc_status::Type) -> io::Error {
    let cause = match status {
        sys::ibv_wc_status::IBV_WC_RETRY_EXC_ERR => "the peer did not acknowledge",
        sys::ibv_wc_status::IBV_WC_RNR_RETRY_EXC_ERR => "the peer had no receive buffer",
        sys::ibv_wc_status::IBV_WC_WR_FLUSH_ERR => "the device closed it",
        _ => "a request was refused",
    };
    let message = format!("the queue pair failed: {cause} (ibv_wc_status {status})");
    io::Error::new(ErrorKind::ConnectionAborted, message)
}
