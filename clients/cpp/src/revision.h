#pragma once

#include "deserver/v1/optimizer.pb.h"

namespace deserver::internal {

// The name of something in the message that a server of revision 0 would drop, or null.
const char* later_feature(const v1::Spec& spec);
const char* later_feature(const v1::Result& result);

}  // namespace deserver::internal
