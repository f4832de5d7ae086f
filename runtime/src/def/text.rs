//! Building text in constant evaluation, where there is no `String`.

/// Writes into a fixed buffer. What does not fit is counted but not written, so that a caller can measure.
pub(crate) struct Out<'a> {
    buffer: &'a mut [u8],
    len: usize,
}

impl<'a> Out<'a> {
    pub const fn new(buffer: &'a mut [u8]) -> Self {
        Self { buffer, len: 0 }
    }

    pub const fn len(&self) -> usize {
        self.len
    }

    pub const fn byte(&mut self, byte: u8) -> &mut Self {
        if self.len < self.buffer.len() {
            self.buffer[self.len] = byte;
        }
        self.len += 1;
        self
    }

    pub const fn push(&mut self, text: &str) -> &mut Self {
        if self.len + text.len() <= self.buffer.len() {
            let (_, free) = self.buffer.split_at_mut(self.len);
            free.split_at_mut(text.len()).0.copy_from_slice(text.as_bytes());
        }
        self.len += text.len();
        self
    }

    pub const fn number(&mut self, number: i128) -> &mut Self {
        if number < 0 {
            self.byte(b'-');
        }
        if number.abs() >= 10 {
            self.number(number.abs() / 10);
        }
        self.byte(b'0' + (number.abs() % 10) as u8)
    }

    pub const fn hex(&mut self, bytes: &[u8]) -> &mut Self {
        const DIGITS: &[u8; 16] = b"0123456789abcdef";
        let mut at = 0;
        while at < bytes.len() {
            self.byte(DIGITS[(bytes[at] >> 4) as usize]).byte(DIGITS[(bytes[at] & 15) as usize]);
            at += 1;
        }
        self
    }

    /// Writes `text` between two `quote`s, with each `quote` and each `also` in it doubled.
    pub const fn quoted(&mut self, text: &str, quote: u8, also: u8) -> &mut Self {
        self.byte(quote);
        let bytes = text.as_bytes();
        let mut at = 0;
        while at < bytes.len() {
            if bytes[at] == quote || bytes[at] == also {
                self.byte(bytes[at]);
            }
            self.byte(bytes[at]);
            at += 1;
        }
        self.byte(quote)
    }
}

/// Runs a constant renderer at run time.
pub(crate) fn render(write: impl Fn(&mut Out<'_>)) -> String {
    let mut buffer = vec![0; 256];
    loop {
        let mut out = Out::new(&mut buffer);
        write(&mut out);
        let needed = out.len();
        let fitted = needed <= buffer.len();
        buffer.resize(needed, 0);
        if fitted {
            return String::from_utf8_lossy(&buffer).into_owned();
        }
    }
}

/// Text of at most `N` bytes that a constant can own.
#[derive(Debug)]
pub struct FixedText<const N: usize> {
    pub(crate) bytes: [u8; N],
    pub(crate) len: usize,
}

impl<const N: usize> FixedText<N> {
    pub(crate) const EMPTY: Self = Self { bytes: [0; N], len: 0 };

    /// Only called in constants, where a panic is a compile error.
    pub const fn as_str(&self) -> &str {
        match std::str::from_utf8(self.bytes.split_at(self.len).0) {
            Ok(text) => text,
            Err(_) => panic!("rendered text is not UTF-8"),
        }
    }
}

pub(crate) const fn char_count(text: &str) -> usize {
    let bytes = text.as_bytes();
    let mut count = 0;
    let mut at = 0;
    while at < bytes.len() {
        count += text.is_char_boundary(at) as usize;
        at += 1;
    }
    count
}

pub(crate) const fn same(left: &str, right: &str) -> bool {
    let left = left.as_bytes();
    let right = right.as_bytes();
    let mut at = 0;
    while at < left.len() && at < right.len() && left[at] == right[at] {
        at += 1;
    }
    at == left.len() && at == right.len()
}

pub(crate) const FNV_START: u32 = 0x811c_9dc5;

/// Goes on with a 32-bit FNV-1a hash.
pub(crate) const fn fnv(mut hash: u32, mut bytes: &[u8]) -> u32 {
    while let [first, rest @ ..] = bytes {
        hash = (hash ^ *first as u32).wrapping_mul(0x0100_0193);
        bytes = rest;
    }
    hash
}
