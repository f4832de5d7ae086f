//! Files of any size, in chunks that are each bound to the file, to their place, and to being the last or not.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::Path;

use super::disk::{io_error, replace};
use super::{Keyring, check_format, context, failure, random};
use crate::error::Result;

const MAGIC: &[u8; 8] = b"ROWSMITH";
/// The magic, the format and the file's random id.
const HEADER: usize = 8 + 1 + 16;
const CHUNK: usize = 64 * 1024;

struct Input<'p> {
    reader: BufReader<File>,
    path: &'p Path,
}

impl<'p> Input<'p> {
    fn open(path: &'p Path) -> Result<Self> {
        Ok(Self { reader: BufReader::new(File::open(path).map_err(io_error("read", path))?), path })
    }

    /// At most `length` bytes, and whether they are the last.
    fn next(&mut self, length: usize) -> Result<(Vec<u8>, bool)> {
        let mut bytes = Vec::with_capacity(length);
        let read = self.reader.by_ref().take(length as u64).read_to_end(&mut bytes);
        let last = read
            .and_then(|_| Ok::<_, io::Error>(self.reader.fill_buf()?.is_empty()))
            .map_err(io_error("read", self.path))?;
        Ok((bytes, last))
    }
}

fn chunk_context(header: &[u8], label: &str, number: u64, last: bool) -> Vec<u8> {
    context(&[header, label.as_bytes(), &number.to_be_bytes(), &[last.into()]])
}

impl Keyring {
    /// Encrypts a file of any size in constant memory. `to` is replaced only once it is whole, and only its owner
    /// can read it.
    pub fn encrypt_file(&self, from: impl AsRef<Path>, to: impl AsRef<Path>, label: &str) -> Result<()> {
        let mut input = Input::open(from.as_ref())?;
        let to = to.as_ref();
        let header = [&MAGIC[..], &[1], &random::<16>()?].concat();
        replace(to, |output| {
            output.write_all(&header).map_err(io_error("write", to))?;
            for number in 0.. {
                let (plain, last) = input.next(CHUNK)?;
                let sealed = self.primary.seal(&chunk_context(&header, label, number, last), &plain)?;
                output
                    .write_all(&[&(sealed.len() as u32).to_be_bytes(), sealed.as_slice()].concat())
                    .map_err(io_error("write", to))?;
                if last {
                    break;
                }
            }
            Ok(())
        })
    }

    /// Undoes [`encrypt_file`](Self::encrypt_file). Unless all of the file is authentic, `to` is not written.
    pub fn decrypt_file(&self, from: impl AsRef<Path>, to: impl AsRef<Path>, label: &str) -> Result<()> {
        let from = from.as_ref();
        let to = to.as_ref();
        let mut input = Input::open(from)?;
        let (header, _) = input.next(HEADER)?;
        if header.len() < HEADER || !header.starts_with(MAGIC) {
            return Err(failure(format!("{} is not a file that Rowsmith encrypted", from.display())));
        }
        check_format(&from.display().to_string(), header[MAGIC.len()].into())?;
        replace(to, |output| {
            for number in 0.. {
                let length = input.next(4)?.0.try_into().map(|length| u32::from_be_bytes(length) as usize).ok();
                let (sealed, last) = input.next(length.unwrap_or(0).min(2 * CHUNK))?;
                if length != Some(sealed.len()) {
                    return Err(failure(format!("{} is cut or damaged", from.display())));
                }
                let plain = self.open_with(&chunk_context(&header, label, number, last), &sealed)?;
                output.write_all(&plain).map_err(io_error("write", to))?;
                if last {
                    break;
                }
            }
            Ok(())
        })
    }
}
