//! Asks a port whether it serves, and who it is.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

const TIMEOUT: Duration = Duration::from_secs(1);
const REPLY_BYTES: u64 = 16 * 1024;

/// The pid of the server that answers PING there. A PONG alone could come from a stranger that
/// took the port first.
pub fn serving_pid(address: SocketAddr) -> Option<u32> {
    let mut stream = TcpStream::connect_timeout(&address, TIMEOUT).ok()?;
    stream.set_read_timeout(Some(TIMEOUT)).ok()?;
    stream.write_all(b"PING\r\nINFO server\r\n").ok()?;

    let mut lines = BufReader::new(stream.take(REPLY_BYTES)).lines().map_while(Result::ok);
    lines.next().filter(|reply| reply == "+PONG")?;
    lines.find_map(|line| line.strip_prefix("process_id:")?.parse().ok())
}
