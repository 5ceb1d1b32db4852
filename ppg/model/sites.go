package model

import (
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/ppgnode/ppgnode/accel"
)

// With Spec.SiteIntercepts each peer is a site. The first site has the model's intercept, and each
// other has a column that is one in its own rows. No penalty touches those columns.

const (
	// sitePrefix starts the name of a site's column, and an entry of Spec.Reference that picks the first site.
	sitePrefix = "(site)="
	maxSites   = 256
)

// mergeSites joins two sorted lists of sites.
func mergeSites(a, b []string) ([]string, error) {
	all := slices.Sorted(slices.Values(slices.Concat(a, b)))
	if len(all) > maxSites {
		return nil, fmt.Errorf("Spec.SiteIntercepts takes at most %d peers; leave it out", maxSites)
	}
	for k := 1; k < len(all); k++ {
		if all[k] == all[k-1] {
			return nil, fmt.Errorf("two peers are called %.60q, so Spec.SiteIntercepts cannot tell them apart; give each its own Config.Name", all[k])
		}
	}
	return all, nil
}

// references splits Spec.Reference into the columns' levels and the first site, which may be empty.
func (s Spec) references() (levels []string, site string) {
	for _, choice := range s.Reference {
		if name, isSite := strings.CutPrefix(choice, sitePrefix); isSite {
			site = name
		} else {
			levels = append(levels, choice)
		}
	}
	return levels, site
}

// orderSites puts the reference site first.
func orderSites(sites []string, spec Spec) ([]string, error) {
	_, first := spec.references()
	k := slices.Index(sites, first)
	switch {
	case first == "":
		return sites, nil
	case k < 0:
		return nil, fmt.Errorf("Spec.Reference names the site %.60q, and the sites are %s", first, listSites(sites))
	}
	return slices.Concat([]string{first}, sites[:k], sites[k+1:]), nil
}

func listSites(sites []string) string {
	const most = 12
	list := fmt.Sprintf("%.60q", sites[:min(most, len(sites))])
	if len(sites) > most {
		list += fmt.Sprintf(" and %d more", len(sites)-most)
	}
	return list
}

// withSiteColumns returns a site's rows with the sites' columns after their own.
func (p *plan) withSiteColumns(rows *accel.Matrix, site string) (*accel.Matrix, error) {
	k := slices.Index(p.Sites, site)
	if k < 0 {
		return nil, fmt.Errorf("the peer %.60q is not among the job's sites, %s; give it back its Config.Name", site, listSites(p.Sites))
	}
	indicator := -1
	if k > 0 {
		indicator = p.schema.Width + k - 1
	}
	return copyRows(accel.Data{Matrix: rows, Labels: make([]float64, rows.Rows)}, p.columns(), indicator), nil
}

// A Site is a peer that has its own intercept.
type Site struct {
	Name string `json:"name"`
	// Intercepts has one for each of the model's linear functions.
	Intercepts []float64 `json:"intercepts"`
}

// addIntercepts gives each site its intercept in one more function, from the first site's and the
// coefficients of the sites' columns.
func (p *plan) addIntercepts(sites []Site, first float64, differences []float64) []Site {
	for k, name := range p.Sites {
		if k == len(sites) {
			sites = append(sites, Site{Name: name})
		}
		intercept := first
		if k > 0 {
			intercept += differences[k-1]
		}
		sites[k].Intercepts = append(sites[k].Intercepts, intercept)
	}
	return sites
}

// functionsAt returns the model's functions with a site's intercepts. The name may be empty if there
// is at most one site.
func (m *Model) functionsAt(site string) ([]Class, error) {
	functions := slices.Clone(m.functions())
	if len(m.Sites) == 0 || len(m.Sites) == 1 && site == "" {
		return functions, nil
	}
	var names []string
	for _, s := range m.Sites {
		if s.Name == site {
			for c := range functions {
				functions[c].Intercept = s.Intercepts[c]
			}
			return functions, nil
		}
		names = append(names, s.Name)
	}
	if site == "" {
		return nil, fmt.Errorf("the model has an intercept for each of the sites %s; name the rows' own with Model.PredictAt", listSites(names))
	}
	return nil, fmt.Errorf("the model has no intercept for the site %.60q; its sites are %s", site, listSites(names))
}

// freeSites takes a square basis, whose first rows make the penalised coefficients from the
// variables. It rotates the variables so that those rows use only the first as many. The penalties
// then leave the last variables exactly alone. It returns the rotation.
func freeSites(basis *mat.Dense, penalised int) *mat.Dense {
	n, _ := basis.Dims()
	if penalised == 0 || penalised == n {
		return mat.DenseCopyOf(mat.NewDiagDense(n, slices.Repeat([]float64{1}, n)))
	}
	var factors mat.LQ
	var q mat.Dense
	factors.Factorize(basis.Slice(0, penalised, 0, n))
	factors.QTo(&q)
	rotateFirst(basis, q.T())
	for k := range penalised {
		clear(basis.RawRowView(k)[penalised:])
	}
	return mat.DenseCopyOf(q.T())
}

// rotateFirst multiplies the first columns of a basis by a square rotation.
func rotateFirst(basis *mat.Dense, rotation mat.Matrix) {
	rows, _ := basis.Dims()
	columns, _ := rotation.Dims()
	first := basis.Slice(0, rows, 0, columns).(*mat.Dense)
	var rotated mat.Dense
	rotated.Mul(first, rotation)
	first.Copy(&rotated)
}
