package prox_test

import (
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ppgnode/ppgnode/internal/testenv"
	"github.com/ppgnode/ppgnode/ppg/prox"
)

func errorOf[T any](_ T, err error) error { return err }

func TestMisconfigurationIsNamed(t *testing.T) {
	bad, pair := prox.L2{Lambda: -1}, []float64{1, 1}
	ones, foreign := mat.NewSymDense(2, []float64{1, 1, 1, 1}), struct{ prox.Operator }{prox.Hinge{}}
	for _, test := range []struct {
		err  error
		want string
	}{
		{prox.L1{Lambda: -1}.Validate(2), "prox.L1: Lambda is -1"},
		{prox.L1{Weights: pair}.Validate(3), "Weights has length 2, want 3"},
		{prox.L1{Weights: []float64{1, -2}}.Validate(2), "Weights[1] is -2"},
		{prox.SquaredL2{Lambda: math.NaN()}.Validate(2), "Lambda is NaN"},
		{prox.ElasticNet{L2: -1}.Validate(2), "L2 is -1"},
		{prox.LInf{Lambda: inf}.Validate(2), "Lambda is +Inf"},
		{prox.TotalVariation{Lambda: -1}.Validate(2), "Lambda is -1"},
		{prox.Huber{}.Validate(2), "Delta is 0"},
		{prox.Box{Lower: pair}.Validate(3), "Lower has length 2"},
		{prox.Box{Lower: pair, Upper: []float64{1, 0}}.Validate(2), "coordinate 1 has the empty range [1, 0]"},
		{prox.Box{Lower: []float64{inf}}.Validate(2), "empty range"},
		{prox.Box{Upper: []float64{math.NaN()}}.Validate(2), "empty range"},
		{prox.Ball{Radius: -1}.Validate(2), "Radius is -1"},
		{prox.L1Ball{Radius: -1}.Validate(2), "Radius is -1"},
		{prox.Simplex{}.Validate(2), "Total is 0"},
		{prox.SecondOrderCone{}.Validate(0), "dimension is 0"},
		{prox.HalfSpace{A: []float64{0, 0}}.Validate(2), "no non-zero entry"},
		{prox.HalfSpace{A: []float64{1e200}}.Validate(1), "rescale"},
		{prox.HalfSpace{A: pair, B: inf}.Validate(2), "B is +Inf"},

		{errorOf(prox.NewGroupNorm(1, [][]int{{0, 1}, {1, 2}})), "groups 0 and 1 share index 1"},
		{errorOf(prox.NewGroupNorm(1, [][]int{{0, 0}})), "twice"},
		{errorOf(prox.NewGroupNorm(1, [][]int{{-1}})), "negative index"},
		{errorOf(prox.NewGroupNorm(1, [][]int{{}})), "group 0 is empty"},
		{errorOf(prox.NewNuclearNorm(1, 0, 3)), "shape is 0 x 3"},
		{errorOf(prox.NewSemidefiniteCone(math.MaxInt)), "too large"},
		{errorOf(prox.NewAffineSet(ones, []float64{1, 2})), "no solution"},
		{errorOf(prox.NewAffineSet(mat.NewDense(2, 1, nil), pair)), "no solution"},
		{errorOf(prox.NewAffineSet(ones, nil)), "b has length 0, want 2"},
		{errorOf(prox.NewAffineSet(&mat.Dense{}, nil)), "A is empty"},
		{errorOf(prox.NewQuadratic(nil, nil)), "Q is missing"},
		{errorOf(prox.NewQuadratic(mat.NewSymDense(2, []float64{1, 2, 2, 1}), nil)), "not positive semidefinite"},
		{errorOf(prox.NewQuadratic(ones, []float64{1})), "c has length 1"},
		{errorOf(prox.NewLeastSquares(mat.NewDense(2, 1, []float64{1, inf}), pair)), "A[1,0] is +Inf"},
		{errorOf(prox.NewLeastSquares(mat.NewDense(2, 1, []float64{1, 1e200}), pair)), "overflow"},

		{testenv.Must(prox.NewGroupNorm(1, [][]int{{2}})).Validate(2), "index 2 is out of range"},
		{testenv.Must(prox.NewNuclearNorm(1, 2, 3)).Validate(5), "acts on 6 variables, but is given 5"},
		{testenv.Must(prox.NewSemidefiniteCone(2)).Validate(3), "acts on 4 variables"},
		{testenv.Must(prox.NewAffineSet(ones, pair)).Validate(3), "acts on 2 variables"},
		{testenv.Must(prox.NewQuadratic(ones, nil)).Validate(3), "acts on 2 variables"},
		{testenv.Must(prox.NewLeastSquares(ones, pair)).Validate(3), "acts on 2 variables"},
		{new(prox.Quadratic).Validate(2), "not made by NewQuadratic"},
		{(*prox.AffineSet)(nil).Validate(2), "not made by NewAffineSet"},

		{prox.Scale{Of: prox.Hinge{}}.Validate(2), "Factor is 0"},
		{prox.Scale{Factor: 1}.Validate(2), "Of is missing"},
		{prox.Scale{Factor: 1, Of: bad}.Validate(2), "prox.Scale: prox.L2: Lambda is -1"},
		{prox.Shift{By: pair, Of: prox.Hinge{}}.Validate(3), "By has length 2"},
		{prox.Shift{By: pair, Of: bad}.Validate(2), "prox.L2"},
		{prox.SeparableSum{{Size: 1}, {Size: 1, Of: bad}}.Validate(2), "block 1: prox.L2"},
		{prox.SeparableSum{{Size: 1}}.Validate(2), "but is given 2"},
		{prox.SeparableSum{{Size: -1}}.Validate(2), "Size -1"},
		{prox.Conjugate{Of: bad}.Validate(2), "prox.L2"},
		{prox.Conjugate{Of: prox.Shift{By: pair, Of: foreign}}.Validate(2), "only for operators of package prox"},
		{prox.Dot{A: pair, Of: prox.Hinge{}}.Validate(4), "A has length 2, want 4"},
		{prox.Dot{A: pair, Of: prox.L1{Weights: pair}}.Validate(2), "Weights has length 2, want 1"},
		{prox.BlockSum{Of: prox.Hinge{}}.Validate(2), "no non-zero entry"},
		{prox.BlockSum{Weights: pair, Of: prox.Hinge{}}.Validate(3), "equal blocks"},
		{prox.BlockSum{Weights: pair, Of: bad}.Validate(2), "prox.L2"},
	} {
		if test.err == nil || !strings.Contains(test.err.Error(), test.want) {
			t.Errorf("got %v, want an error with %q", test.err, test.want)
		}
	}
}
