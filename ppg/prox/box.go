package prox

import (
	"fmt"
	"math"

	"github.com/ppgnode/ppgnode/internal/number"
)

// Box is the constraint Lower[i] ≤ x_i ≤ Upper[i].
//
// Each side holds one bound for each coordinate, or a single bound for all of
// them, or none to leave that side open. Bounds may be infinite.
type Box struct{ Lower, Upper []float64 }

// Prox clamps each coordinate to its bounds.
func (h Box) Prox(dst, v []float64, _ float64) {
	for i, value := range v {
		lower, upper := h.bounds(i)
		dst[i] = clamp(value, lower, upper)
	}
}

// Value returns 0.
func (Box) Value([]float64) float64 { return 0 }

// Violation returns the distance from x to the box.
func (h Box) Violation(x []float64) float64 {
	distance := 0.0
	for i, value := range x {
		lower, upper := h.bounds(i)
		distance = math.Hypot(distance, value-clamp(value, lower, upper))
	}
	return distance
}

// Validate requires 0, 1 or dim bounds on each side, and a box that is not empty.
func (h Box) Validate(dim int) error {
	if err := invalid("Box", checkSide("Lower", h.Lower, dim), checkSide("Upper", h.Upper, dim)); err != nil {
		return err
	}
	for i := range dim {
		if lower, upper := h.bounds(i); lower > upper || !number.Finite(clamp(0, lower, upper)) {
			return invalid("Box", fmt.Errorf("coordinate %d has the empty range [%g, %g]", i, lower, upper))
		}
	}
	return nil
}

func checkSide(name string, side []float64, dim int) error {
	if len(side) > 1 && len(side) != dim {
		return fmt.Errorf("%s has length %d, want 0, 1 or %d", name, len(side), dim)
	}
	return nil
}

func (h Box) bounds(i int) (lower, upper float64) {
	return boundAt(h.Lower, i, math.Inf(-1)), boundAt(h.Upper, i, math.Inf(1))
}

func boundAt(side []float64, i int, open float64) float64 {
	switch len(side) {
	case 0:
		return open
	case 1:
		return side[0]
	}
	return side[i]
}

// h*(y) = Σ_i max(Lower[i] y_i, Upper[i] y_i), on the y that point to no open side.
func (h Box) conjugateAt(y []float64) (value, distance float64) {
	for i, slope := range y {
		lower, upper := h.bounds(i)
		bound := upper
		if slope < 0 {
			bound = lower
		}
		if number.Finite(bound) {
			value += bound * slope
		} else {
			distance = math.Hypot(distance, slope)
		}
	}
	return value, distance
}
