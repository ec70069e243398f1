//! Executables: a copy of the running program, followed by a compiled image that the copy finds when it starts.

use crate::data::Data;
use crate::link::Image;
use crate::sites::Sites;
use crate::{Error, Module};
use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;

/// The file ends with the payload, its length and its checksum.
const TRAILER: u64 = 16;

/// Its last byte is 1 in a copy that carries a program, which so knows it even when the payload has been cut off.
static MARKER: [u8; 32] = *b"\x7feffc carries a program if set:\0";

/// What the marker holds in this file, whatever it held in the source.
fn marker() -> [u8; 32] {
    // SAFETY: it is a static, which nothing writes while the process runs.
    unsafe { std::ptr::read_volatile(&MARKER) }
}

fn own_file() -> io::Result<File> {
    File::open("/proc/self/exe").or_else(|_| File::open(std::env::current_exe()?))
}

fn checksum(payload: &[u8]) -> u64 {
    std::hash::BuildHasher::hash_one(&rustc_hash::FxBuildHasher, payload)
}

fn to_bytes(words: &[u64]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

fn to_words(bytes: &[u8]) -> Vec<u64> {
    bytes.as_chunks().0.iter().map(|&chunk| u64::from_le_bytes(chunk)).collect()
}

fn to_lines(bytes: &[u8]) -> Vec<String> {
    String::from_utf8_lossy(bytes).lines().map(String::from).collect()
}

fn encode(image: &Image, notes: &[u8]) -> Vec<u8> {
    let numbers = [
        image.data.kinds,
        image.unchecked_stack,
        image.largest_frame,
        image.is_counting.into(),
        image.is_checking.into(),
    ];
    let (Data { words, pointers, .. }, Sites { index, trails }) = (&image.data, &image.sites);
    let tables = [&numbers[..], &image.entries, &image.starts, words, pointers, index, trails].map(to_bytes);
    let texts = [&image.names, &image.features].map(|lines| lines.join("\n").into_bytes());
    let sections = tables.iter().chain(&texts).map(Vec::as_slice).chain([&image.code[..], notes]);
    sections.flat_map(|section| [&to_bytes(&[section.len() as u64]), section].concat()).collect()
}

fn decode(mut payload: &[u8]) -> Option<(Image, Vec<u8>)> {
    let mut next = || {
        let length = to_words(payload.split_off(..8)?)[0];
        payload.split_off(..usize::try_from(length).ok()?)
    };
    let [kinds, unchecked_stack, largest_frame, is_counting, is_checking] = to_words(next()?).try_into().ok()?;
    let image = Image {
        entries: to_words(next()?),
        starts: to_words(next()?),
        data: Data { words: to_words(next()?), pointers: to_words(next()?), kinds },
        sites: Sites { index: to_words(next()?), trails: to_words(next()?) },
        names: to_lines(next()?),
        features: to_lines(next()?),
        code: next()?.into(),
        unchecked_stack,
        largest_frame,
        is_counting: is_counting != 0,
        is_checking: is_checking != 0,
    };
    Some((image, next()?.into()))
}

/// The bytes of an executable in which [`embedded`] gives the module and the notes back.
pub fn build(module: &Module, notes: &[u8]) -> io::Result<Vec<u8>> {
    let (mut bytes, marker) = (Vec::new(), marker());
    own_file()?.read_to_end(&mut bytes)?;
    let places: Vec<usize> = memchr::memmem::find_iter(&bytes, &marker).collect();
    if places.is_empty() {
        return Err(io::Error::other("effc's own file is packed or damaged"));
    }
    places.into_iter().for_each(|at| bytes[at + marker.len() - 1] = 1);
    let payload = encode(module.image(), notes);
    bytes.extend(&payload);
    bytes.extend(to_bytes(&[payload.len() as u64, checksum(&payload)]));
    Ok(bytes)
}

/// What [`build`] put into the running executable, if that is where it came from.
pub fn embedded() -> Result<Option<(Module, Vec<u8>)>, Error> {
    if marker().ends_with(&[0]) {
        return Ok(None);
    }
    let file = own_file().map_err(|error| Error(format!("this executable cannot read its own file: {error}")))?;
    let damaged = || Error::new("this executable is damaged: it was stripped, cut short or changed; compile it again");
    let (image, notes) = payload(&file).as_deref().and_then(decode).ok_or_else(damaged)?;
    Ok(Some((Module::load(image)?, notes)))
}

fn payload(file: &File) -> Option<Vec<u8>> {
    let read = |length: u64, end: u64| {
        let start = end.checked_sub(length)?;
        let mut bytes = vec![0; length as usize];
        file.read_exact_at(&mut bytes, start).ok().map(|()| bytes)
    };
    let size = file.metadata().ok()?.len();
    let trailer = to_words(&read(TRAILER, size)?);
    read(trailer[0], size - TRAILER).filter(|payload| checksum(payload) == trailer[1])
}
