//! Unpacks the compressed chunks that other MCAP tools make of a recording.

use std::error::Error;
use std::io::Read;

use mcap::records::ChunkHeader;
use ruzstd::decoding::{FrameDecoder, StreamingDecoder};

/// Tools make chunks of a few megabytes. A small file must not be able to fill the memory.
const MAX_UNPACKED_BYTES: u64 = 64 << 20;

/// The records in a chunk.
pub fn unpack(header: &ChunkHeader, mut packed: &[u8]) -> Result<Vec<u8>, Box<dyn Error>> {
    let (size, mut records) = (header.uncompressed_size, Vec::new());
    if size > MAX_UNPACKED_BYTES {
        return Err(format!("it unpacks to {size} bytes, over the limit of {MAX_UNPACKED_BYTES}").into());
    }
    // One byte more than it states shows that the size is wrong.
    while !packed.is_empty() && records.len() as u64 <= size {
        let room = size + 1 - records.len() as u64;
        frame(&header.compression, &mut packed)?.take(room).read_to_end(&mut records)?;
    }
    if records.len() as u64 != size {
        return Err(format!("it does not unpack to the {size} bytes that it states").into());
    }
    if ![0, crc32fast::hash(&records)].contains(&header.uncompressed_crc) {
        return Err("its checksum is wrong".into());
    }
    Ok(records)
}

/// Reads the next frame, and moves `packed` on.
fn frame<'a>(compression: &str, packed: &'a mut &[u8]) -> Result<Box<dyn Read + 'a>, Box<dyn Error>> {
    match compression {
        "lz4" => Ok(Box::new(lz4_flex::frame::FrameDecoder::new(packed))),
        "zstd" => {
            // ruzstd limits the window, which it fills before it yields a byte, only in a decoder that was used before.
            let mut decoder = FrameDecoder::new();
            decoder.init(*packed)?;
            Ok(Box::new(StreamingDecoder::new_with_decoder(packed, decoder)?))
        }
        other => Err(format!("its compression is {other:?}, and only zstd and lz4 are read").into()),
    }
}
