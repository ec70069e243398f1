//! effc.
