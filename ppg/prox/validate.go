package prox

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ppgnode/ppgnode/internal/number"
)

// invalid returns the first failed check, prefixed with the operator's name.
func invalid(operator string, checks ...error) error {
	if err := cmp.Or(checks...); err != nil {
		return fmt.Errorf("prox.%s: %w", operator, err)
	}
	return nil
}

// notConstructed is the error for a nil or zero value of a type that needs its
// constructor.
func notConstructed(operator string) error {
	return invalid(operator, fmt.Errorf("not made by New%s", operator))
}

// checkInner validates the operator that a rule is applied to.
func checkInner(h Operator, dim int) error {
	if h == nil {
		return errors.New("the operator Of is missing")
	}
	if validator, ok := h.(interface{ Validate(int) error }); ok {
		return validator.Validate(dim)
	}
	return nil
}

func checkNonNegative(name string, value float64) error {
	if value < 0 || !number.Finite(value) {
		return fmt.Errorf("%s is %g, want a finite number >= 0", name, value)
	}
	return nil
}

func checkPositive(name string, value float64) error {
	if value <= 0 || !number.Finite(value) {
		return fmt.Errorf("%s is %g, want a finite number > 0", name, value)
	}
	return nil
}

func checkFinite(name string, value float64) error {
	if !number.Finite(value) {
		return fmt.Errorf("%s is %g, want a finite number", name, value)
	}
	return nil
}

func checkDim(dim, want int) error {
	if dim != want {
		return fmt.Errorf("acts on %d variables, but is given %d", want, dim)
	}
	return nil
}

// checkVector requires length finite entries.
func checkVector(name string, values []float64, length int) error {
	if len(values) != length {
		return fmt.Errorf("%s has length %d, want %d", name, len(values), length)
	}
	for i, value := range values {
		if !number.Finite(value) {
			return checkFinite(fmt.Sprintf("%s[%d]", name, i), value)
		}
	}
	return nil
}

// checkDirection requires a vector whose squared norm can be divided by.
func checkDirection(name string, values []float64, length int) error {
	if err := checkVector(name, values, length); err != nil {
		return err
	}
	if !slices.ContainsFunc(values, func(value float64) bool { return value != 0 }) {
		return fmt.Errorf("%s has no non-zero entry", name)
	}
	if squaredNorm := floats.Dot(values, values); !number.Finite(squaredNorm) || !number.Finite(1/squaredNorm) {
		return fmt.Errorf("%s is too large or too small to square; rescale it", name)
	}
	return nil
}

// copyMatrix returns a contiguous copy of a matrix that must be non-empty and
// finite.
func copyMatrix(name string, matrix mat.Matrix) (*mat.Dense, error) {
	if matrix == nil {
		return nil, fmt.Errorf("the matrix %s is missing", name)
	}
	rows, cols := matrix.Dims()
	if rows == 0 || cols == 0 {
		return nil, fmt.Errorf("the matrix %s is empty", name)
	}
	dense := mat.NewDense(rows, cols, nil)
	dense.Copy(matrix)
	for k, value := range dense.RawMatrix().Data {
		if !number.Finite(value) {
			return nil, checkFinite(fmt.Sprintf("%s[%d,%d]", name, k/cols, k%cols), value)
		}
	}
	return dense, nil
}

// checkShape requires a matrix shape whose number of entries fits in an int.
func checkShape(rows, cols int) error {
	if rows < 1 || cols < 1 {
		return fmt.Errorf("the shape is %d x %d, want at least 1 x 1", rows, cols)
	}
	if rows > math.MaxInt/cols {
		return fmt.Errorf("the shape %d x %d is too large", rows, cols)
	}
	return nil
}
