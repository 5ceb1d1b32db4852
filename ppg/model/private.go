package model

import (
	"github.com/ppgnode/ppgnode/accel"
	"github.com/ppgnode/ppgnode/ppg"
	"github.com/ppgnode/ppgnode/ppg/internal/fromrows"
)

// A bitmap is a set of columns.
type bitmap []byte

func newBitmap(width int) bitmap { return make(bitmap, (width+7)/8) }

func (b bitmap) has(k int) bool { return k/8 < len(b) && b[k/8]>>(k%8)&1 != 0 }

func (b bitmap) add(k int) { b[k/8] |= 1 << (k % 8) }

// notePrivate lets each peer keep the columns that it alone uses out of the token, as in
// text data, if those are enough to pay for the bitmap of the others.
func (p *plan) notePrivate(spec Spec, r *ranges) {
	var used, private int
	for k := range r.lo {
		if r.used(k) {
			used++
			if !r.shared.has(k) {
				private++
			}
		}
	}
	if r.merged && 4*private > used && used > maxWhiten && !spec.structured() && p.Sites == nil {
		p.shared, p.Peers = r.shared, r.peers
	}
}

// private returns the variables on which only the peer with these rows depends. The rows are
// in the plan's metric, in which a centred column is no longer zero at the other peers.
func (p *plan) private(rows *accel.Matrix) *ppg.Coordinates {
	if p.shared == nil || p.metric.Basis != nil {
		return nil
	}
	var variables ppg.Coordinates
	own := newBitmap(rows.Cols)
	for j := range rows.Rows {
		fromrows.Each(rows, j, func(k int, _ float64) { own.add(k) })
	}
	for k := range rows.Cols {
		column := k
		if p.metric.Kept != nil {
			column = int(p.metric.Kept[k])
		}
		if own.has(k) && !p.shared.has(column) && (p.metric.Centre == nil || p.metric.Centre[k] == 0) {
			for block := range p.blocks() {
				variables = append(variables, int32(block*p.block()+k))
			}
		}
	}
	return &variables
}
