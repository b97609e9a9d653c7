// The table of functions behind pywarr.h.
#pragma once

#include "pywarr.h"

namespace pywarr {

const pywarr_api& c_api();

}  // namespace pywarr
