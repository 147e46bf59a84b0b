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

#[cfg(test)]
mod tests {
    use std::net::{Shutdown, TcpListener};
    use std::{io, thread};

    use super::*;

    fn probe(replies: &'static str) -> Option<u32> {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        thread::spawn(move || {
            let (mut client, _) = listener.accept()?;
            client.write_all(replies.as_bytes())?;
            client.shutdown(Shutdown::Write)?;
            io::copy(&mut client, &mut io::sink())
        });
        serving_pid(address)
    }

    #[test]
    fn only_a_pong_with_a_pid_counts_as_serving() {
        assert_eq!(probe("+PONG\r\n$25\r\n# Server\r\nprocess_id:42\r\n\r\n"), Some(42));
        assert_eq!(probe("-LOADING wait\r\n$15\r\nprocess_id:42\r\n\r\n"), None);
        assert_eq!(probe("+PONG\r\n-ERR unknown command\r\n"), None);
        assert_eq!(probe(""), None);
    }
}
