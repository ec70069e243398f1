//! The real system: what the operations of `Console`, `Files` and `Clock` do on it.

use crate::replace::{Content, replace};
use crate::source::cause;
use std::fs::File;
use std::io::{self, BufRead, Read};
use std::sync::LazyLock;
use std::time::{Duration, Instant, SystemTime};

/// A line or a file is read whole before the program's own limit on memory can refuse it.
const MOST_BYTES: usize = 1 << 30;

fn check_size(bytes: &[u8]) -> io::Result<()> {
    if bytes.len() >= MOST_BYTES { Err(io::Error::other("it reaches the limit of 1 GiB on one text")) } else { Ok(()) }
}

/// The next line, without its `\n` or `\r\n`. Bytes that are not UTF-8 become U+FFFD.
pub fn read_line(input: &mut impl BufRead) -> io::Result<Option<String>> {
    let mut line = Vec::new();
    while line.last() != Some(&b'\n') {
        check_size(&line)?;
        // `read_until` would abort the process if it had to allocate and could not.
        let room = line.len().max(128);
        line.try_reserve(room)?;
        if input.take(room as u64).read_until(b'\n', &mut line)? < room {
            break;
        }
    }
    if line.is_empty() {
        return Ok(None);
    }
    if line.pop_if(|last| *last == b'\n').is_some() {
        line.pop_if(|last| *last == b'\r');
    }
    Ok(Some(String::from_utf8(line).unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned())))
}

pub fn read_file(path: &str) -> Result<String, String> {
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(MOST_BYTES as u64).read_to_end(&mut bytes));
    read.and_then(|_| check_size(&bytes)).map_err(|error| cause(&error))?;
    String::from_utf8(bytes).map_err(|_| "it is not UTF-8 text".to_owned())
}

pub fn write_file(path: &str, text: &str) -> Result<(), String> {
    replace(path.as_ref(), text.as_bytes(), Content::Text).map_err(|error| cause(&error))
}

pub fn now_ms() -> i64 {
    match SystemTime::now().duration_since(SystemTime::UNIX_EPOCH) {
        Ok(since) => since.as_millis() as i64,
        Err(before) => -(before.duration().as_millis() as i64),
    }
}

pub fn monotonic_ns() -> i64 {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    START.elapsed().as_nanos() as i64
}

pub fn sleep_ms(ms: i64) {
    std::thread::sleep(Duration::from_millis(ms.try_into().unwrap_or(0)));
}
