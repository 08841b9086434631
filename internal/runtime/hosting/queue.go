package hosting

import "time"

// SendTime is how long some bytes take at a bandwidth.
func SendTime(bytes int, bandwidth int64) time.Duration {
	return time.Duration(float64(bytes) / float64(bandwidth) * float64(time.Second))
}

// Queues has, for each link of limited bandwidth, the time at which it has sent all that it was given.
type Queues[Link comparable] map[Link]time.Time

// Add queues a packet, and returns how long it takes until that is sent.
func (q Queues[Link]) Add(link Link, bytes int, bandwidth int64) time.Duration {
	wait := max(0, time.Until(q[link])) + SendTime(bytes, bandwidth)
	q[link] = time.Now().Add(wait)
	return wait
}

// Narrower returns the lower of two bandwidths, of which zero is no limit.
func Narrower(a, b int64) int64 {
	if a == 0 || b == 0 {
		return a + b
	}
	return min(a, b)
}
