//! Executables: a copy of the running program, followed by a compiled image that the copy finds when it starts.

use crate::data::Data;
use crate::link::Image;
use crate::{Error, Module};
use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::Path;

/// The file ends with the payload, its length, its checksum and this mark.
const MARK: [u8; 8] = *b"\x7feffcexe";
const TRAILER: u64 = 24;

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
    let numbers = [image.data.kinds, image.unchecked_stack, image.is_counting.into(), image.is_checking.into()];
    let tables = [&numbers[..], &image.entries, &image.starts, &image.data.words, &image.data.pointers].map(to_bytes);
    let texts = [&image.names, &image.features].map(|lines| lines.join("\n").into_bytes());
    let sections = tables.iter().chain(&texts).map(Vec::as_slice).chain([&image.code[..], notes]);
    sections.flat_map(|section| [&to_bytes(&[section.len() as u64]), section].concat()).collect()
}

fn decode(mut payload: &[u8]) -> Option<(Image, Vec<u8>)> {
    let mut next = || {
        let length = to_words(payload.split_off(..8)?)[0];
        payload.split_off(..usize::try_from(length).ok()?)
    };
    let [kinds, unchecked_stack, is_counting, is_checking] = to_words(next()?).try_into().ok()?;
    let image = Image {
        entries: to_words(next()?),
        starts: to_words(next()?),
        data: Data { words: to_words(next()?), pointers: to_words(next()?), kinds },
        names: to_lines(next()?),
        features: to_lines(next()?),
        code: next()?.into(),
        unchecked_stack,
        is_counting: is_counting != 0,
        is_checking: is_checking != 0,
    };
    Some((image, next()?.into()))
}

/// Writes an executable in which [`embedded`] gives the module and the notes back.
pub fn write(module: &Module, notes: &[u8], path: &Path) -> io::Result<()> {
    let mut own = own_file()?;
    // A new file, so that it gets its mode, and so that an old one that is running is left alone.
    if path.is_file() {
        std::fs::remove_file(path)?;
    }
    let mut file = OpenOptions::new().write(true).create(true).truncate(true).mode(0o777).open(path)?;
    io::copy(&mut own, &mut file)?;
    let payload = encode(&module.image, notes);
    let trailer = to_bytes(&[payload.len() as u64, checksum(&payload), u64::from_le_bytes(MARK)]);
    file.write_all(&[payload, trailer].concat())
}

/// What [`write()`] put into the running executable, if that is where it came from.
pub fn embedded() -> Result<Option<(Module, Vec<u8>)>, Error> {
    let Ok(file) = own_file() else { return Ok(None) };
    let read = |length: u64, end: u64| {
        let start = end.checked_sub(length)?;
        let mut bytes = vec![0; length as usize];
        file.read_exact_at(&mut bytes, start).ok().map(|()| bytes)
    };
    let size = file.metadata().map_err(Error::new)?.len();
    let Some(trailer) = read(TRAILER, size).filter(|it| it.ends_with(&MARK)).map(|it| to_words(&it)) else {
        return Ok(None);
    };
    let payload = read(trailer[0], size - TRAILER).filter(|payload| checksum(payload) == trailer[1]);
    let (image, notes) = payload.as_deref().and_then(decode).ok_or(Error::new("this executable is damaged"))?;
    Ok(Some((Module::load(image)?, notes)))
}
