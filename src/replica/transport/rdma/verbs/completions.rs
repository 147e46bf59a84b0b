//! A completion queue, and the channel by which it wakes a worker that sleeps.

use std::io;
use std::os::fd::{BorrowedFd, RawFd};
use std::ptr;

use ibverbs_sys as sys;
use nix::fcntl::{FcntlArg, OFlag, fcntl};

use super::device::Device;
use super::handle::{Handle, check};
use super::memory::ALL_BUFFERS;

/// It must be dropped before its device. Fields drop in order.
pub struct Completions {
    pub queue: Handle<sys::ibv_cq>,
    channel: Handle<sys::ibv_comp_channel>,
    /// Whether an event has been asked for, and not yet taken. Each request gives one.
    is_armed: bool,
    /// Those from `next` to `end` have been taken from the queue, and not yet given out.
    batch: Box<[sys::ibv_wc]>,
    next: usize,
    end: usize,
}

impl Completions {
    /// There is room for every buffer's completion at once, so the queue cannot overflow.
    pub fn new(device: &Device) -> io::Result<Self> {
        let (context, room) = (device.context.pointer(), ALL_BUFFERS as i32);
        // SAFETY: the context outlives the channel, and that outlives the queue.
        let (queue, channel) = unsafe {
            let channel =
                Handle::new(sys::ibv_create_comp_channel(context), sys::ibv_destroy_comp_channel)?;
            fcntl(
                BorrowedFd::borrow_raw((*channel.pointer()).fd),
                FcntlArg::F_SETFL(OFlag::O_NONBLOCK),
            )?;
            let queue = sys::ibv_create_cq(context, room, ptr::null_mut(), channel.pointer(), 0);
            (Handle::new(queue, sys::ibv_destroy_cq)?, channel)
        };
        let batch = vec![sys::ibv_wc::default(); ALL_BUFFERS].into();
        Ok(Self { queue, channel, is_armed: false, batch, next: 0, end: 0 })
    }

    pub fn descriptor(&self) -> RawFd {
        // SAFETY: the channel is alive.
        unsafe { (*self.channel.pointer()).fd }
    }

    pub fn next(&mut self) -> io::Result<Option<sys::ibv_wc>> {
        if self.next == self.end {
            let (queue, room) = (self.queue.pointer(), self.batch.len() as i32);
            // SAFETY: the queue is alive, and the batch has that much room.
            let count = unsafe {
                let poll = (*(*queue).context).ops.poll_cq.expect("every driver has it");
                poll(queue, room, self.batch.as_mut_ptr())
            };
            let count = count
                .try_into()
                .map_err(|_| io::Error::other("the completion queue has failed"))?;
            (self.next, self.end) = (0, count);
        }
        let completion = self.batch[self.next..self.end].first().copied();
        self.next += usize::from(completion.is_some());
        Ok(completion)
    }

    /// Asks for an event at the next completion. One that is there already gives none, so the caller
    /// must look once more before it sleeps.
    pub fn arm(&mut self) -> io::Result<()> {
        if !self.is_armed {
            let queue = self.queue.pointer();
            // SAFETY: the queue is alive.
            check(unsafe {
                (*(*queue).context).ops.req_notify_cq.expect("every driver has it")(queue, 0)
            })?;
            self.is_armed = true;
        }
        Ok(())
    }

    /// Says whether there was one.
    pub fn take_event(&mut self) -> io::Result<bool> {
        let (mut queue, mut context) = (ptr::null_mut(), ptr::null_mut());
        // SAFETY: the channel is alive, and it writes only those two.
        match check(unsafe {
            sys::ibv_get_cq_event(self.channel.pointer(), &mut queue, &mut context)
        }) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => return Ok(false),
            result => result?,
        }
        // SAFETY: that is our queue. It could not be freed with an event that is not acknowledged.
        unsafe { sys::ibv_ack_cq_events(queue, 1) };
        self.is_armed = false;
        Ok(true)
    }
}
