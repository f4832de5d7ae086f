//! A file's bytes as UTF-8, whatever it was saved in.

use std::io::{self, BufRead, BufReader, Read, Seek};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

pub(super) trait Input: Read + Seek {}

impl<T: Read + Seek> Input for T {}

/// By its mark, by the zeros of UTF-16, or by whether the first bytes beyond ASCII are UTF-8. Later bytes that
/// disagree are an error when they are read.
pub(super) fn detect(input: &mut dyn Input) -> io::Result<&'static Encoding> {
    const SAMPLE: u64 = 1 << 16;
    let mut sample = Vec::new();
    input.rewind().and_then(|()| input.take(SAMPLE).read_to_end(&mut sample))?;
    match (Encoding::for_bom(&sample), sample.as_slice()) {
        (_, [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..]) => {
            return Err(io::Error::other("it is in UTF-32; save it as UTF-8"));
        }
        (_, [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] | [0x1f, 0x8b, ..]) => {
            return Err(io::Error::other("it is a workbook or an archive; save or unpack it as CSV"));
        }
        (Some((marked, _)), _) => return Ok(marked),
        (_, [_, 0, ..]) => return Ok(UTF_16LE),
        (_, [0, _, ..]) => return Ok(UTF_16BE),
        _ => {}
    }
    while sample.is_ascii() && !sample.is_empty() {
        sample.clear();
        input.take(SAMPLE).read_to_end(&mut sample)?;
    }
    input.take(3).read_to_end(&mut sample)?;
    // Text in a code page is hardly ever valid UTF-8 by chance.
    let mut chunks = sample.utf8_chunks();
    if sample.is_empty() || chunks.any(|chunk| !chunk.valid().is_ascii()) {
        return Ok(UTF_8);
    }
    // Western languages have accented letters here and there. Whole words of them are another script.
    if sample.windows(4).any(|word| word.iter().all(|byte| *byte >= 0xa1)) {
        return Err(io::Error::other(
            "it is neither Unicode nor a Western code page; name its encoding with `--encoding`",
        ));
    }
    check_windows_1252(input).map(|()| WINDOWS_1252)
}

/// Five bytes mean nothing in it, and are letters in the code pages of DOS and of old Macs.
fn check_windows_1252(input: &mut dyn Input) -> io::Result<()> {
    input.rewind()?;
    for byte in BufReader::new(input).bytes() {
        if let byte @ (0x81 | 0x8d | 0x8f | 0x90 | 0x9d) = byte? {
            return Err(io::Error::other(format!(
                "it is not Unicode, and its byte {byte:#x} is no letter of Windows-1252; name its encoding with \
                 `--encoding`, or save it as UTF-8"
            )));
        }
    }
    Ok(())
}

pub(super) struct Text<'i> {
    input: BufReader<&'i mut dyn Input>,
    decoder: Decoder,
    decoded: Vec<u8>,
    at: usize,
    /// What follows the decoded bytes.
    end: Option<DecoderResult>,
}

impl<'i> Text<'i> {
    pub fn from_start(input: &'i mut dyn Input, encoding: &'static Encoding) -> io::Result<Self> {
        input.rewind()?;
        Ok(Self {
            input: BufReader::with_capacity(1 << 15, input),
            decoder: encoding.new_decoder(),
            decoded: Vec::new(),
            at: 0,
            end: None,
        })
    }

    /// The next bytes, which are none only at the end.
    pub fn peek(&mut self) -> io::Result<&[u8]> {
        while self.at == self.decoded.len() {
            match self.end {
                Some(DecoderResult::Malformed(..)) => {
                    let name = self.decoder.encoding().name();
                    return Err(io::Error::other(format!(
                        "it is not valid {name}; mend it, or name the right encoding with `--encoding`"
                    )));
                }
                Some(_) => break,
                None => {}
            }
            let bytes = self.input.fill_buf()?;
            let last = bytes.is_empty();
            self.decoded.resize(3 * bytes.len() + 16, 0);
            let (result, read, written) =
                self.decoder.decode_to_utf8_without_replacement(bytes, &mut self.decoded, last);
            self.input.consume(read);
            self.decoded.truncate(written);
            self.at = 0;
            self.end = Some(result).filter(|result| last || matches!(result, DecoderResult::Malformed(..)));
        }
        Ok(&self.decoded[self.at..])
    }

    pub fn advance(&mut self, bytes: usize) {
        self.at += bytes;
    }
}
