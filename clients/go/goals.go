package deserver

import pb "deserver/gen/deserverv1"

// Minimize is the objective of making the named output small.
func Minimize(name string) *pb.NamedObjective {
	return &pb.NamedObjective{Name: name}
}

// Maximize is the objective of making the named output large.
func Maximize(name string) *pb.NamedObjective {
	return &pb.NamedObjective{Name: name, Maximize: true}
}

// AtLeast limits the named output from below.
func AtLeast(name string, low float64) *pb.Limit {
	return &pb.Limit{Name: name, Min: &low}
}

// AtMost limits the named output from above.
func AtMost(name string, high float64) *pb.Limit {
	return &pb.Limit{Name: name, Max: &high}
}

// Between limits the named output on both sides.
func Between(name string, low, high float64) *pb.Limit {
	return &pb.Limit{Name: name, Min: &low, Max: &high}
}

// EqualTo holds the named output within a tolerance of a value.
func EqualTo(name string, value, tolerance float64) *pb.Limit {
	return &pb.Limit{Name: name, Equal: &value, Tolerance: &tolerance}
}
