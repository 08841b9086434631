package intercept

import (
	"cmp"
	"slices"
)

// sectorSize is the least that a disk writes whole.
const sectorSize = 512

// sizes are those that a file has had since its last sync, in rising order. After a power cut
// it has one of them, or ends between two sectors of a write.
type sizes []fileSize

type fileSize struct {
	bytes int64
	// thenWritten says that a write led to the next size, and not a truncation or a reservation.
	thenWritten bool
}

// note drops the sizes from before the file shrank.
func (s *sizes) note(bytes int64, thenWritten bool) {
	i, _ := s.find(bytes)
	*s = append((*s)[:i], fileSize{bytes, thenWritten})
}

func (s sizes) find(bytes int64) (int, bool) {
	return slices.BinarySearchFunc(s, bytes, func(size fileSize, bytes int64) int { return cmp.Compare(size.bytes, bytes) })
}

// around returns the possible sizes on both sides of one that lies between the first and the last.
func (s sizes) around(bytes int64) (below, above int64) {
	i, had := s.find(bytes)
	if had {
		return bytes, bytes
	}
	below, above = s[i-1].bytes, s[i].bytes
	if !s[i-1].thenWritten {
		return below, above
	}
	return max(below, bytes/sectorSize*sectorSize), min(above, (bytes+sectorSize-1)/sectorSize*sectorSize)
}

func (s sizes) nearest(bytes int64) int64 {
	below, above := s.around(bytes)
	if bytes-below < above-bytes {
		return below
	}
	return above
}
