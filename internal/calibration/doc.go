// Package calibration holds only tests. They run the whole harness, on a
// virtual clock, against reference nodes whose right answer is known. See
// docs/calibration.md.
package calibration
