#include "lifetimes/joint_life.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/scratch.hpp"
#include "lifetimes/joint_table.hpp"
#include "lifetimes/parametric.hpp"
#include "numerics/quadrature.hpp"
#include "numerics/vector_math.hpp"

namespace pywarr::PYWARR_ISA {
namespace {

/// factor Y^power for a 1-D lifetime Y in its own unit. The variable is ln Y.
class PowerOfLife final : public Law {
public:
    PowerOfLife(const Lifetime& life, double factor, double power = 1) : life_(life), factor_(factor), power_(power) {
        const Profile profile = life.profile(25, 0);
        mode = std::log(life.bulk().centre);
        width = std::min(life.bulk().spread, 2.0);
        // Only a skewed density has a bend sharper than its own width shows.
        if (profile.log_power_law > mode - 4 * width - 1)
            knees[0] = {std::max(mode, profile.log_power_law), 22 / profile.log_bandwidth};
    }

    void nodes(const double* variables, std::size_t count, double* values, double* densities) const override {
        for (std::size_t i = 0; i < count; i += lanes) store(values + i, vexp(min(load(variables + i), Vec(700.0))));
        life_.log_age_density(values, variables, count, densities);
        for (std::size_t i = 0; i < count; i += lanes) {
            store(values + i, factor_ * (power_ == 1 ? load(values + i) : vexp(power_ * load(variables + i))));
        }
    }
    double variable(double value) const override { return std::log(value / factor_) / power_; }

    void find_breaks(double digits, std::size_t order, std::vector<double>& breaks) const override {
        const std::span<const double> ages = life_.breaks();
        if (ages.empty()) return Law::find_breaks(digits, order, breaks);
        const double first = std::log(ages[1]);
        breaks = {first - digits, first - 8, first - 2, first};
        for (std::size_t j = 2; j < ages.size(); ++j) breaks.push_back(std::log(ages[j]));
    }

    Bulk margin() const {
        const Bulk& bulk = life_.bulk();
        return {factor_ * std::pow(bulk.centre, power_), bulk.spread * power_, 2 * bulk.renewal_factor};
    }

private:
    const Lifetime& life_;
    const double factor_, power_;
};

class AgeOnly final : public JointLife {
public:
    explicit AgeOnly(const Lifetime& life) : age_(life, life.unit()) { bulk = {age_.margin(), Bulk{1, 1, 1}}; }
    const Law& age() const override { return age_; }
    const Law* usage(double, double) override { return nullptr; }

private:
    PowerOfLife age_;
};

class Independent final : public JointLife {
public:
    explicit Independent(Arguments& arguments) : lives_{read_lifetime(arguments), read_lifetime(arguments)} {
        bulk = {age_.margin(), usage_.margin()};
        fixed_usage_shape = true;
    }
    const Law& age() const override { return age_; }
    const Law* usage(double, double) override { return &usage_; }

private:
    PerAxis<std::unique_ptr<Lifetime>> lives_;
    PowerOfLife age_{*lives_[0], lives_[0]->unit()}, usage_{*lives_[1], lives_[1]->unit()};
};

/// ln(1 + exp(z)), and the logistic function that is its slope.
[[gnu::always_inline]] inline std::pair<Vec, Vec> softplus(Vec z) {
    const Vec small = vexp(-abs(z)), sum = 1.0 + small, inverse = 1.0 / sum;
    return {max(z, Vec(0.0)) + fma(small - (sum - 1.0), inverse, log_of_normal(sum)),
            select(z > 0.0, inverse, small * inverse)};
}

/// Survival exp(-(H1^(1/delta) + H2^(1/delta))^delta) (Lu and Bhattacharyya 1990). The usage variable is
/// z = ln(H2 / H1) / delta, whose survival given H1 = h is (1 + e^z)^(delta - 1) exp(h - h (1 + e^z)^delta).
class GumbelWeibull final : public JointLife, Law {
public:
    explicit GumbelWeibull(Arguments& arguments)
        : age_shape_(arguments.number()),
          life_(make_weibull(age_shape_, arguments.number())),
          usage_shape_(arguments.number()),
          usage_scale_(arguments.number()),
          delta_(arguments.number()) {
        bulk = {age_.margin(), PowerOfLife(*make_weibull(usage_shape_, 1), usage_scale_).margin()};
        tight = delta_ < 0.45;
    }
    const Law& age() const override { return age_; }
    const Law* usage(double variable, double) override {
        log_hazard_ = age_shape_ * variable;
        hazard_ = std::exp(log_hazard_);
        // Where exp(h - h (1 + e^z)^delta) falls away.
        const double rise = std::log1p(1 / hazard_) / delta_, cliff = rise > 30 ? rise : std::log(std::expm1(rise));
        mode = delta_ > 0.9 ? cliff : std::min(cliff, -std::log1p(-delta_));
        knees = {Knee{0, delta_ < 1 ? std::numbers::pi : infinity}, Knee{cliff, 1.2 / (cliff > 1 ? delta_ : 1)}};
        return this;
    }
    double age_variable_at_usage(double usage) const override {
        return usage_shape_ * std::log(usage / usage_scale_) / age_shape_;
    }

private:
    void nodes(const double* variables, std::size_t count, double* values, double* densities) const override {
        for (std::size_t i = 0; i < count; i += lanes) {
            const auto [soft, slope] = softplus(load(variables + i));
            store(values + i, soft);
            store(densities + i, slope);
        }
        for (std::size_t i = 0; i < count; i += lanes) {
            const Vec soft = load(values + i), joint = vexp(min(fma(soft, Vec(delta_), Vec(log_hazard_)), Vec(600.0)));
            const Vec survival = vexp(fma(soft, Vec(delta_ - 1), hazard_ - joint));
            store(densities + i, survival * load(densities + i) * fma(joint, Vec(delta_), Vec(1 - delta_)));
            store(values + i,
                  usage_scale_ * vexp(fma(load(variables + i), Vec(delta_), Vec(log_hazard_)) * (1 / usage_shape_)));
        }
    }
    double variable(double usage) const override {
        return (usage_shape_ * std::log(usage / usage_scale_) - log_hazard_) / delta_;
    }

    const double age_shape_;
    const std::unique_ptr<Lifetime> life_;
    const double usage_shape_, usage_scale_, delta_;
    PowerOfLife age_{*life_, life_->unit()};
    double log_hazard_ = 0, hazard_ = 1;
};

/// The positive part of a Normal, with its density times `weight`. The variable is the standard score.
struct PositiveNormal final : Law {
    double mean = 0, deviation = 1, weight = 1;

    void centre_on(double new_mean) {
        mean = new_mean;
        lowest = -mean / deviation;
        width = 1 / std::max(lowest, 1.0);
    }
    void nodes(const double* variables, std::size_t count, double* values, double* densities) const override {
        for (std::size_t i = 0; i < count; i += lanes) {
            const Vec z = load(variables + i);
            store(values + i, max(fma(z, Vec(deviation), Vec(mean)), Vec(0.0)));
            store(densities + i, vexp(-0.5 * z * z) * (weight * std::numbers::inv_sqrtpi / std::numbers::sqrt2));
        }
    }
    double variable(double value) const override { return (value - mean) / deviation; }
};

class BivariateNormal final : public JointLife {
public:
    explicit BivariateNormal(Arguments& arguments) {
        const double age_mean = arguments.number(), age_deviation = arguments.number();
        usage_mean_ = arguments.number();
        const double usage_deviation = arguments.number(), rho = arguments.number();
        age_.deviation = age_deviation;
        age_.centre_on(age_mean);
        usage_.deviation = usage_deviation * std::sqrt((1 - rho) * (1 + rho));
        slope_ = rho * usage_deviation;
        tight = std::abs(rho) > 0.6;
        const auto margin = [](double mean, double deviation) {
            return PowerOfLife(*make_truncated_normal(mean, deviation), deviation).margin();
        };
        bulk = {margin(age_mean, age_deviation), margin(usage_mean_, usage_deviation)};

        const auto both_positive = [&](const double* z, std::size_t count, double* values) {
            Scratch scratch;
            age_.nodes(z, count, scratch.take(count), values);
            for (std::size_t i = 0; i < count; ++i) {
                values[i] *= std::erfc(-(usage_mean_ + slope_ * z[i]) / (usage_.deviation * std::numbers::sqrt2)) / 2;
            }
        };
        const double start = std::max(age_.lowest, -9.0);
        age_.weight =
            1 / integrate(both_positive, start, std::max(start, 0.0) + 9, {-5, -2.5, 0, 2.5, 5}, {1e-13, 0}).value;
    }
    const Law& age() const override { return age_; }
    const Law* usage(double variable, double) override {
        usage_.centre_on(usage_mean_ + slope_ * variable);
        return &usage_;
    }
    double age_variable_at_usage(double usage) const override { return (usage - usage_mean_) / slope_; }

private:
    PositiveNormal age_, usage_;
    double usage_mean_, slope_;
};

/// T = a Y^(1/c) with Y gamma, and X = phi T B with B beta. The usage variable is logit B.
class BetaStacy final : public JointLife, Law {
public:
    explicit BetaStacy(Arguments& arguments)
        : a_(arguments.number()),
          life_(make_gamma(arguments.number(), 1)),
          c_(arguments.number()),
          phi_(arguments.number()),
          first_(arguments.number()),
          second_(arguments.number()) {
        const double total = first_ + second_, spread = std::sqrt(second_ / (first_ * (total + 1)));
        share_ = first_ / total;
        log_peak_ = log_gamma_peak(first_) + log_gamma_peak(second_) - log_gamma_peak(total);
        mode = std::log(first_ / second_);
        width = std::min(std::sqrt(1 / first_ + 1 / second_), 2.0);
        knees[0] = {0, std::numbers::pi};
        const Bulk age = age_.margin();
        bulk = {age, Bulk{age.centre * phi_ * share_, std::hypot(age.spread, spread),
                          age.renewal_factor * (1 + spread * spread)}};
        tight = true;
        if (second_ < 6) singular_edge = phi_;
        steepest_ = phi_ * std::min(1.0, share_ * (1 + (second_ < 6 ? 4 : 1) * spread));
        fixed_usage_shape = true;
    }
    const Law& age() const override { return age_; }
    const Law* usage(double, double age) override {
        most_usage_ = phi_ * age;
        return this;
    }
    double age_variable_at_usage(double usage) const override { return age_.variable(usage / steepest_); }

private:
    void nodes(const double* variables, std::size_t count, double* values, double* densities) const override {
        const double at_mode = -std::log1p(-share_);
        for (std::size_t i = 0; i < count; i += lanes) {
            const Vec z = load(variables + i);
            const auto [soft, beta] = softplus(z);
            store(values + i, most_usage_ * beta);
            store(densities + i, first_ * (z - mode) - (first_ + second_) * (soft - at_mode) + log_peak_);
        }
        for (std::size_t i = 0; i < count; i += lanes) store(densities + i, vexp(load(densities + i)));
    }
    double variable(double usage) const override {
        return usage < most_usage_ ? std::log(usage / (most_usage_ - usage)) : infinity;
    }

    const double a_;
    const std::unique_ptr<Lifetime> life_;
    const double c_, phi_, first_, second_;
    PowerOfLife age_{*life_, a_ * std::pow(life_->unit(), 1 / c_), 1 / c_};
    double share_, steepest_, log_peak_, most_usage_ = 0;
};

/// A Rice variable rho with noncentrality `centre`. With v = spread rho^2, the value is `scale` v, or
/// `scale` (exp(v / index) - 1) if a Pareto index is given.
struct RiceLaw final : Law {
    double scale, index, spread, centre = 0;

    RiceLaw(double scale_, double index_, double spread_) : scale(scale_), index(index_), spread(spread_) {
        lowest = 0;
        mode = 1;
    }
    double exponential_at(double value) const { return index > 0 ? index * std::log1p(value / scale) : value / scale; }
    void nodes(const double* variables, std::size_t count, double* values, double* densities) const override {
        for (std::size_t i = 0; i < count; ++i) densities[i] = centre > 0 ? scaled_bessel_i0(variables[i] * centre) : 1;
        for (std::size_t i = 0; i < count; i += lanes) {
            const Vec rho = load(variables + i), v = spread * rho * rho, offset = rho - centre;
            store(values + i, scale * (index > 0 ? vexp(v / index) * exp_complement(v / index) : v));
            store(densities + i, load(densities + i) * rho * vexp(-0.5 * offset * offset));
        }
    }
    double variable(double value) const override { return std::sqrt(exponential_at(value) / spread); }
    Bulk margin() const { return {index > 0 ? scale * std::expm1(1 / index) : scale, 1, 6}; }
};

/// Downton's (1970) exponential pair with correlation r, and Mardia's Pareto pair, which is its exponential.
class DowntonPair final : public JointLife {
public:
    DowntonPair(const PerAxis<double>& scales, const PerAxis<double>& indices, double correlation)
        : age_(scales[0], indices[0], 0.5),
          usage_(scales[1], indices[1], (1 - correlation) / 2),
          correlation_(correlation) {
        if (indices[0] > 0) shift = scales;
        bulk = {age_.margin(), usage_.margin()};
        tight = correlation > 0.6;
    }
    const Law& age() const override { return age_; }
    const Law* usage(double variable, double) override {
        usage_.centre = variable * std::sqrt(correlation_ / (1 - correlation_));
        usage_.mode = std::hypot(usage_.centre, 1.0);
        return &usage_;
    }
    double age_variable_at_usage(double usage) const override {
        return std::sqrt(2 * usage_.exponential_at(usage) / correlation_);
    }

private:
    RiceLaw age_, usage_;
    const double correlation_;
};

}  // namespace

std::unique_ptr<JointLife> read_joint_life(JointFamily family, Arguments& arguments) {
    switch (family) {
        case JointFamily::independent: return std::make_unique<Independent>(arguments);
        case JointFamily::weibull: return std::make_unique<GumbelWeibull>(arguments);
        case JointFamily::tabulated: return std::make_unique<JointTable>(arguments);
        case JointFamily::normal: return std::make_unique<BivariateNormal>(arguments);
        case JointFamily::beta_stacy: return std::make_unique<BetaStacy>(arguments);
        default: {
            const PerAxis<double> scales{arguments.number(), arguments.number()};
            const auto indices = family == JointFamily::pareto ? PerAxis<double>{arguments.number(), arguments.number()}
                                                               : PerAxis<double>{};
            return std::make_unique<DowntonPair>(scales, indices, arguments.number());
        }
    }
}

std::unique_ptr<JointLife> without_usage(const Lifetime& life) { return std::make_unique<AgeOnly>(life); }

}  // namespace pywarr::PYWARR_ISA
