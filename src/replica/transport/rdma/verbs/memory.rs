//! The buffers of one link, registered with the device.

use std::alloc::{self, Layout};
use std::io;
use std::ptr::NonNull;

use ibverbs_sys as sys;

use super::device::Device;
use super::handle::Handle;
use crate::replica::transport::rdma::stream::{BUFFER_BYTES, BUFFERS};

/// The first `BUFFERS` buffers receive and the rest send.
pub const ALL_BUFFERS: usize = 2 * BUFFERS;
pub const BYTES: usize = ALL_BUFFERS * BUFFER_BYTES;
/// Whole pages, since those are what is locked.
const LAYOUT: Layout = match Layout::from_size_align(BYTES, 4096) {
    Ok(layout) => layout,
    Err(_) => panic!("4096 is a power of two"),
};

/// It must be dropped before its device.
pub struct Memory {
    start: NonNull<u8>,
    /// `None` if it could not be registered.
    region: Option<Handle<sys::ibv_mr>>,
    key: u32,
}

// SAFETY: it owns the bytes that it points to.
unsafe impl Send for Memory {}

impl Memory {
    /// No peer can address it.
    pub fn register(device: &Device) -> io::Result<Self> {
        // SAFETY: the layout is not empty.
        let start = NonNull::new(unsafe { alloc::alloc_zeroed(LAYOUT) })
            .ok_or(io::ErrorKind::OutOfMemory)?;
        let mut memory = Self { start, region: None, key: 0 };
        let access = sys::ibv_access_flags::IBV_ACCESS_LOCAL_WRITE.0 as i32;
        // SAFETY: the bytes are ours, and are freed only once they are no longer registered.
        unsafe {
            let region =
                sys::ibv_reg_mr(device.domain.pointer(), start.as_ptr().cast(), BYTES, access);
            memory.region = Some(Handle::new(region, sys::ibv_dereg_mr)?);
            memory.key = (*region).lkey;
        }
        Ok(memory)
    }

    /// Names the start of a buffer to the device.
    pub fn segment(&self, buffer: usize, length: usize) -> sys::ibv_sge {
        sys::ibv_sge {
            addr: self.buffer(buffer, length).expose_provenance() as u64,
            length: length as u32,
            lkey: self.key,
        }
    }

    /// The start of a buffer. Only while that is not posted may it be read or written.
    pub fn buffer(&self, buffer: usize, length: usize) -> *mut [u8] {
        assert!(buffer < ALL_BUFFERS && length <= BUFFER_BYTES);
        std::ptr::slice_from_raw_parts_mut(
            self.start.as_ptr().wrapping_add(buffer * BUFFER_BYTES),
            length,
        )
    }
}

impl Drop for Memory {
    /// What may still be registered is leaked, since the device could write to it.
    fn drop(&mut self) {
        if self.region.take().is_none_or(Handle::free) {
            // SAFETY: it was allocated with this layout, and neither we nor the device will use it.
            unsafe { alloc::dealloc(self.start.as_ptr(), LAYOUT) }
        }
    }
}
