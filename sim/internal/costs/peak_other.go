//go:build !linux

package main

import "os"

// peakBytes is measured only on Linux.
func peakBytes(*os.ProcessState) float64 { return 0 }
