//! Compressed requests. Replies are never compressed, which gRPC leaves to the server.

use std::io::Read;

use flate2::read::MultiGzDecoder;
use http::HeaderMap;
use tonic::Status;

use crate::{
    domain::values::refusal::{Refusal, ensure},
    grpc::connect::form::{Connect, PREFIX_BYTES, seal},
};

/// Removes the header that names the encoding, and returns whether it is gzip.
pub fn take_gzip(headers: &mut HeaderMap, connect: Option<Connect>) -> Result<bool, Status> {
    let encoding = headers.remove(match connect.map(Connect::is_stream) {
        None => "grpc-encoding",
        Some(false) => "content-encoding",
        Some(true) => "connect-content-encoding",
    });
    match encoding.as_ref().map(|name| name.as_bytes()) {
        None | Some(b"identity") => Ok(false),
        Some(b"gzip") => Ok(true),
        Some(_) => {
            let mut status = Status::unimplemented("a request may be compressed only with gzip");
            let accepted = tonic::metadata::MetadataValue::from_static("gzip,identity");
            status
                .metadata_mut()
                .insert("grpc-accept-encoding", accepted);
            Err(status)
        }
    }
}

/// Makes a plain message, with its prefix, of the bytes of a compressed one.
pub fn unpack(packed: &[u8], max_bytes: u32) -> Result<Vec<u8>, Refusal> {
    let mut message = vec![0; PREFIX_BYTES];
    let length = MultiGzDecoder::new(packed)
        .take(u64::from(max_bytes) + 1)
        .read_to_end(&mut message)
        .map_err(|error| Refusal::invalid("request", format_args!("is not valid gzip: {error}")))?;
    ensure(
        length <= max_bytes as usize,
        "request",
        format_args!("may have at most {max_bytes} bytes once it is uncompressed"),
    )?;
    seal(&mut message, 0);
    Ok(message)
}
