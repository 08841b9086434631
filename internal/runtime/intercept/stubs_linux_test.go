package intercept

import "testing"

func TestTheStubsLeaveRoomForTheOffsetsAddress(t *testing.T) {
	if code, _ := stubs(0, stubRoom-8, 0, 0); len(code) > stubRoom-8 {
		t.Errorf("the stubs take %d bytes of %d", len(code), stubRoom)
	}
}
