//! The black-box tests, one module per topic. They share one binary so that it is linked once and
//! they can share a server.
