//! Ownership of what libibverbs makes, and its two ways of giving an error.

use std::ffi::c_int;
use std::io;
use std::ptr::NonNull;

use tracing::debug;

/// Frees its object when it is dropped. Whatever was made from that object must be dropped first.
pub struct Handle<T> {
    object: NonNull<T>,
    free: unsafe extern "C" fn(*mut T) -> c_int,
}

// SAFETY: libibverbs lets any thread use any of its objects.
unsafe impl<T> Send for Handle<T> {}

impl<T> Handle<T> {
    /// Takes what a call has just returned, which is null if it failed.
    ///
    /// # Safety
    ///
    /// Nothing else may own the object, and `free` must be the function that frees it.
    pub unsafe fn new(
        object: *mut T,
        free: unsafe extern "C" fn(*mut T) -> c_int,
    ) -> io::Result<Self> {
        NonNull::new(object)
            .map(|object| Self { object, free })
            .ok_or_else(io::Error::last_os_error)
    }

    pub fn pointer(&self) -> *mut T {
        self.object.as_ptr()
    }

    /// Says whether the object is gone.
    pub fn free(self) -> bool {
        std::mem::ManuallyDrop::new(self).release()
    }

    /// That fails if the device has been removed, and there is then nothing left to do.
    fn release(&mut self) -> bool {
        // SAFETY: `new` was given the object and its function, and only our end calls this.
        let result = check(unsafe { (self.free)(self.pointer()) });
        result.inspect_err(|error| debug!("cannot free an RDMA object: {error}")).is_ok()
    }
}

impl<T> Drop for Handle<T> {
    fn drop(&mut self) {
        self.release();
    }
}

/// For a call that gives 0, or else the error's number, or -1 with `errno` set.
pub fn check(result: c_int) -> io::Result<()> {
    match result {
        0 => Ok(()),
        ..0 => Err(io::Error::last_os_error()),
        errno => Err(io::Error::from_raw_os_error(errno)),
    }
}
