#include "kernels/degree_curve.hpp"

#include <boost/math/tools/minima.hpp>
#include <sstream>

namespace pywarr::PYWARR_ISA {

double DegreeCurve::least_up_to(double end) const {
    constexpr double samples = 64;
    std::pair<double, double> least{0, (*this)(0.0)};
    for (double i = 1; i <= samples; ++i) {
        if (const double degree = (*this)(end * i / samples); degree < least.second)
            least = {end * i / samples, degree};
    }
    const double centre = end > 0 ? least.first / end : 0;
    const auto [fraction, degree] = boost::math::tools::brent_find_minima([&](double at) { return (*this)(at * end); },
                                                                          std::max(centre - 1 / samples, 0.0),
                                                                          std::min(centre + 1 / samples, 1.0), 20);
    if (degree < least.second) least = {fraction * end, degree};
    if (least.second > 0) return least.second;
    std::ostringstream message;
    message << "degree must stay positive during the cover, got " << least.second << " at time " << least.first
            << " of a cover of " << end;
    throw std::invalid_argument(message.str());
}

}  // namespace pywarr::PYWARR_ISA
