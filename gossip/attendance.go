package gossip

import "fmt"

// attendance compares a view with its roster.
type attendance struct {
	shards       []heldShard    // of those present
	fitted       []Contribution // likewise
	rows         int
	duplicates   []Member // two present peers with one shard
	namesakes    []Member // present, and sharing a name
	missing      []Member // absent, and nobody has taken their place
	replaced     []Member // absent, and a present peer has their shard or their name
	retired      []Member // since the job started, and no present peer has their shard
	replacements int      // how many present peers those are
}

// attend takes attendance for a job of the given size.
func (v *view) attend(peers int) *attendance {
	a := &attendance{shards: make([]heldShard, 0, len(v.present)), fitted: make([]Contribution, 0, len(v.present))}
	holders, names := map[uint64]Member{}, map[string][]Member{}
	for _, id := range v.present {
		m, _ := v.roster.Member(id)
		if other, taken := holders[m.shard()]; taken {
			a.duplicates = []Member{other, m}
		}
		holders[m.shard()] = m
		if m.Name != "" {
			names[m.Name] = append(names[m.Name], m)
		}
		if same := names[m.Name]; len(same) > 1 {
			a.namesakes = append(a.namesakes, same[0], m)
		}
		a.shards, a.rows = append(a.shards, heldShard{m.shard(), id, m.version}), a.rows+m.Rows
		a.fitted = append(a.fitted, Contribution{m.Name, m.Rows, m.Shard})
	}
	listed, replacements := map[uint64]bool{}, map[ID]bool{}
	for _, id := range v.absent {
		m, found := v.roster.Member(id)
		replacement, held := holders[m.shard()]
		if same := names[m.Name]; !held && same != nil && v.roster.shards > peers {
			replacement, held = same[0], true // restarted with other rows and no state
		}
		switch {
		case !found || m.gone:
		case held:
			a.replaced, replacements[replacement.ID] = append(a.replaced, m), true
		case !listed[m.shard()]:
			a.missing, listed[m.shard()] = append(a.missing, m), true
		}
	}
	for _, m := range v.roster.members {
		if !m.retired() || m.retiredEarly {
			continue
		}
		if _, held := holders[m.shard()]; !held {
			a.retired = append(a.retired, m)
		}
	}
	a.replacements = len(replacements)
	return a
}

// distinctName is what a peer is called once another has been seen with its name.
func (m Member) distinctName() string { return fmt.Sprintf("%s#%06x", m.Name, uint64(m.ID)&0xffffff) }
