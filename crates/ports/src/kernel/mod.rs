//! An output whose GPU driver authenticates and encrypts.
