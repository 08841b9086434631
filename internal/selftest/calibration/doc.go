// Package calibration tests the whole harness, on a virtual clock, against
// reference nodes whose right answer is known. It holds only tests. See
// docs/calibration.md.
package calibration
