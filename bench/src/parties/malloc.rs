//! The books of glibc's allocator, which the Rust and the C parties both use.

#![allow(unsafe_code)]

/// The bytes that are allocated now, with the allocator's own headers and padding.
pub(crate) fn bytes_in_use() -> usize {
    // SAFETY: the call takes nothing and returns a plain struct.
    let books = unsafe { libc::mallinfo2() };
    books.uordblks + books.hblkhd
}
