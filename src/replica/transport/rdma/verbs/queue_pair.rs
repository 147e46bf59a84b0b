//! A connected queue pair with its registered buffers.
//!
//! A buffer is the device's from when it is posted until its completion is polled, and we touch it
//! only outside that time. Everything is released in the reverse order of its making: the queue
//! pair, its buffers, the protection domain and completion queue, and the device.

use std::io::{self, ErrorKind};
use std::ops::Range;

use anyhow::{Context, Result};
use ibverbs::{CompletionQueue, MemoryRegion, ProtectionDomain, QueuePairEndpoint};
use ibverbs::{ibv_qp_type, ibv_wc, ibv_wc_status};
use self_cell::self_cell;

use super::device::Device;
use crate::replica::transport::rdma::stream::{BUFFER_BYTES, BUFFERS, Channel};

/// The first `BUFFERS` buffers receive and the rest send. A buffer's index is its request's id.
const ALL_BUFFERS: usize = 2 * BUFFERS;
/// 4.096 µs × 2¹⁴ = 67 ms for an acknowledgement, so the retries take about half a second.
const ACK_TIMEOUT: u8 = 14;
const RETRIES: u8 = 7;

pub struct QueuePair {
    connection: Connection,
    /// Sends complete in order, so their buffers are used as a ring.
    sends_posted: u64,
    sends_completed: u64,
}

/// A filled receive buffer. It cannot be copied, so recycling it ends all access to its bytes.
pub struct Message {
    buffer: usize,
    length: usize,
}

self_cell! {
    struct Resources {
        owner: Device,
        #[covariant]
        dependent: Domain,
    }
}

self_cell! {
    struct Connection {
        owner: Resources,
        #[covariant]
        dependent: Queues,
    }
}

struct Domain<'device> {
    protection: ProtectionDomain<'device>,
    completions: CompletionQueue<'device>,
}

/// Fields drop in order, so the device has stopped using the memory before it is freed.
struct Queues<'domain> {
    pair: ibverbs::QueuePair<'domain>,
    memory: MemoryRegion<u8>,
}

impl QueuePair {
    /// `exchange` gives the peer our endpoint, and returns the peer's.
    pub fn connect(
        device: Device,
        exchange: impl FnOnce(QueuePairEndpoint) -> Result<QueuePairEndpoint>,
    ) -> Result<Self> {
        let connection = Connection::try_new(Resources::on(device)?, |resources| {
            let Domain { protection, completions } = resources.borrow_dependent();
            let memory = allocate(protection)?;
            let prepared = protection
                .create_qp(completions, completions, ibv_qp_type::IBV_QPT_RC)
                .set_gid_index(resources.borrow_owner().gid.index)
                .set_max_send_wr(BUFFERS as u32)
                .set_max_recv_wr(BUFFERS as u32)
                .set_timeout(ACK_TIMEOUT)
                .set_retry_count(RETRIES)
                .build()
                .context("cannot create a queue pair")?;
            let theirs = exchange(prepared.endpoint())?;
            let pair = prepared.handshake(theirs).context("cannot reach the peer's GID")?;
            anyhow::Ok(Queues { pair, memory })
        })?;

        let mut queue_pair = Self { connection, sends_posted: 0, sends_completed: 0 };
        for buffer in 0..BUFFERS {
            queue_pair.recycle(Message { buffer, length: 0 })?;
        }
        Ok(queue_pair)
    }
}

impl Resources {
    fn on(device: Device) -> Result<Self> {
        Self::try_new(device, |Device { context, .. }| {
            let protection = context.alloc_pd().context("cannot create a protection domain")?;
            // Room for every buffer's completion at once, so it cannot overflow.
            let completions = context.create_cq(ALL_BUFFERS as i32, 0);
            Ok(Domain { protection, completions: completions.context("cannot create a queue")? })
        })
    }
}

impl Channel for QueuePair {
    type Message = Message;

    fn can_send(&self) -> bool {
        self.sends_posted - self.sends_completed < BUFFERS as u64
    }

    fn send(&mut self, header: u8, data: &[u8]) -> io::Result<()> {
        assert!(self.can_send());
        let buffer = BUFFERS + (self.sends_posted % BUFFERS as u64) as usize;
        self.connection.with_dependent_mut(|_, Queues { pair, memory }| {
            let range = span(buffer, 1 + data.len());
            memory[range.start] = header;
            memory[range.start + 1..range.end].copy_from_slice(data);
            // SAFETY: the ring does not come round to this buffer until its completion has been
            // polled, and the memory outlives the queue pair.
            unsafe { pair.post_send(memory, range, buffer as u64) }
        })?;
        self.sends_posted += 1;
        Ok(())
    }

    fn poll(&mut self) -> io::Result<Option<Message>> {
        let Domain { completions, .. } = self.connection.borrow_owner().borrow_dependent();
        while let [completion] = completions.poll(&mut [ibv_wc::default()])? {
            if let Some((status, _)) = completion.error() {
                return Err(failure(status));
            }
            let buffer = completion.wr_id() as usize;
            if buffer < BUFFERS {
                return Ok(Some(Message { buffer, length: completion.len() }));
            }
            self.sends_completed += 1;
        }
        Ok(None)
    }

    fn bytes(&self, message: &Message) -> &[u8] {
        &self.connection.borrow_dependent().memory[span(message.buffer, message.length)]
    }

    fn recycle(&mut self, Message { buffer, .. }: Message) -> io::Result<()> {
        self.connection.with_dependent_mut(|_, Queues { pair, memory }| {
            // SAFETY: only a `Message` gives access to this buffer. We have consumed the last one,
            // and the next is made from its completion. The memory outlives the queue pair.
            unsafe { pair.post_receive(memory, span(buffer, BUFFER_BYTES), buffer as u64) }
        })
    }
}

/// Registers the memory that one link needs, and releases it.
pub fn register_buffers(device: &Device) -> Result<()> {
    allocate(&device.context.alloc_pd()?).map(drop)
}

fn allocate(protection: &ProtectionDomain) -> Result<MemoryRegion<u8>> {
    let bytes = ALL_BUFFERS * BUFFER_BYTES;
    protection.allocate(bytes).with_context(|| {
        format!("cannot register {} KiB for an RDMA link: check `ulimit -l`", bytes / 1024)
    })
}

fn span(buffer: usize, length: usize) -> Range<usize> {
    assert!(length <= BUFFER_BYTES);
    let start = buffer * BUFFER_BYTES;
    start..start + length
}

fn failure(status: ibv_wc_status::Type) -> io::Error {
    let cause = match status {
        ibv_wc_status::IBV_WC_RETRY_EXC_ERR => "the peer did not acknowledge",
        ibv_wc_status::IBV_WC_RNR_RETRY_EXC_ERR => "the peer had no receive buffer",
        ibv_wc_status::IBV_WC_WR_FLUSH_ERR => "the device closed it",
        _ => "a request was refused",
    };
    let message = format!("the queue pair failed: {cause} (ibv_wc_status {status})");
    io::Error::new(ErrorKind::ConnectionAborted, message)
}
