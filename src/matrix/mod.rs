//! A key matrix as pure logic: scanning, debounce, phantom keys and learning.
