//! Stands between replicas on loopback, and delays all that they send each other.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

/// Chunks on their way in one direction. With this many, the sender is made to wait.
const CHUNKS: usize = 4096;

pub struct Relay {
    address: SocketAddr,
    is_closed: Arc<AtomicBool>,
}

impl Relay {
    /// Each direction takes half of the round trip.
    pub fn start(address: SocketAddr, target: SocketAddr, round_trip: Duration) -> Self {
        let (listener, is_closed) =
            (TcpListener::bind(address).unwrap(), Arc::<AtomicBool>::default());
        let relay = Self { address, is_closed: is_closed.clone() };
        thread::spawn(move || {
            for caller in listener.incoming().flatten().take_while(|_| !is_closed.load(Relaxed)) {
                if let Ok(callee) = TcpStream::connect(target) {
                    forward(&caller, &callee, round_trip / 2);
                    forward(&callee, &caller, round_trip / 2);
                }
            }
        });
        relay
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.is_closed.store(true, Relaxed);
        // This only wakes the thread that listens.
        _ = TcpStream::connect(self.address);
    }
}

fn forward(from: &TcpStream, to: &TcpStream, delay: Duration) {
    let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
    let (sender, chunks) = crossbeam_channel::bounded::<(Instant, Vec<u8>)>(CHUNKS);
    _ = to.set_nodelay(true);
    thread::spawn(move || {
        let mut buffer = vec![0; 256 << 10];
        while let Ok(count @ 1..) = from.read(&mut buffer)
            && sender.send((Instant::now() + delay, buffer[..count].to_vec())).is_ok()
        {}
    });
    thread::spawn(move || {
        _ = chunks.iter().try_for_each(|(due, chunk)| {
            thread::sleep(due - Instant::now());
            to.write_all(&chunk)
        });
        _ = to.shutdown(Shutdown::Both);
    });
}
