// The frequency-domain Kalman filter, for one input: the class Fdkf and filters/frequency/kalman_bank.py.
#include "clicks.h"
#include "clock_drift.h"
#include "restarts.h"

namespace pbrl {
namespace {

void smooth(const Numbers& bins, Numbers& to) {
  const size_t last = bins.size() - 1;
  for (size_t f = 1; f < last; ++f) to[f] = (bins[f - 1] + bins[f] + bins[f + 1]) / 3;
  to[0] = (bins[0] + 2 * bins[1]) / 3, to[last] = (bins[last] + 2 * bins[last - 1]) / 3;
}

// Over the last `span` of `count` partitions.
Row decaying(int64_t count, int64_t span, float slope) {
  Numbers profile(count);
  for (int64_t i = 0; i < span; ++i) profile[count - span + i] = std::exp(slope * i - std::max(slope * span, 0.0f));
  const float total = mean(profile) * count;
  for (float& share : profile) share /= total;
  return padded(profile.data(), 1, count);
}

struct Constants {
  const Lane& lane;
  float operator()(std::string_view name) const { return lane.option<float>(name); }

  const Constants& of = *this;
  const float prior_gain = of("prior_gain"), prior_memory = of("prior_memory"), weight_prior = of("weight_prior");
  const float process_floor = of("process_floor"), noise_memory = of("noise_memory"), noise_gain = of("noise_gain");
  const float leakage_floor = of("leakage_floor"), learned_share = of("learned_share");
  const float copy_variance = of("copy_variance"), tail_variance = of("tail_variance"), tail_memory = of("tail_memory");
  const float level_jump = of("level_jump"), partition_prior = of("partition_prior");
  const Numbers process_noise = lane.options("process_noise");
};

struct Prior {
  explicit Prior(const Lane& lane)
      : variance(*lane.array<float>("prior.variance", {1})), level(*lane.array<float>("prior.level", {1})) {}

  void track(const Constants& constants, float output_energy, float in_taps, float newest) {
    const float ratio = std::min(constants.prior_gain * output_energy / in_taps, kHuge);
    const float kept = std::sqrt(constants.prior_memory) * level;
    const float most = kept > kTiny ? constants.level_jump * kept : INFINITY;
    const float weight = std::min(in_taps, most), root = weight / std::hypot(kept, weight);
    variance = (1 - root * root) * variance + root * root * ratio;
    level = std::hypot(kept, std::min(newest, most));
  }

  float &variance, &level;
};

// One of the bank's filters, or the steady one with its tail correction, which has no information of its own.
struct Candidate {
  Row weights, information, widest, variance;  // the last three are (groups, bins)
  Spectra response;
  Numbers expected;
  Row mean_power;  // over the bins, for each group
};

class Fdkf {
 public:
  Fdkf(const Lane& lane, const BlockSizes& sizes)
      : sizes_(sizes),
        bins_(sizes.bins()),
        groups_(sizes.groups()),
        constants_{lane},
        cut_(sizes),
        clicks_(lane, sizes),
        drift_(lane, sizes),
        selection_(lane),
        restarts_(lane),
        stored_weights_(lane.array<float>("memory.candidates", {kBank, sizes.taps})),
        stored_information_(lane.array<float>("memory.information", {kRestarting, 1, sizes.partitions, bins_})),
        restarter_weights_(lane.array<float>("memory.restarter.weights", {sizes.taps})),
        restarter_information_(lane.array<float>("memory.restarter.information", {1, sizes.partitions, bins_})),
        noise_(lane.array<float>("memory.noise", {bins_})),
        prior_(lane.within("memory.")),
        recent_prior_(lane.within("memory.restarter.")),
        tail_span_(std::clamp<float>(constants_("tail_partitions"), 1, sizes.partitions)),
        prior_profile_(decaying(sizes.partitions, sizes.partitions, -constants_("prior_decay") / sizes.partitions)),
        tail_profile_(decaying(sizes.partitions, tail_span_, constants_("tail_decay"))) {
    require(constants_.process_noise.size() == kBank, "process_noise", "has the wrong length");
    for (int k = 0; k < kZero; ++k) {
      const Row blank(groups_ * bins_);
      const Row information = k < kBank ? matrix_into_lanes(stored_information(k), sizes.partitions, bins_) : Row();
      const Row weights = cut_.split(stored_weights(k));
      bank_[k] = {weights, information, blank, blank, Spectra(blank.size()), Numbers(bins_), Row(groups_)};
    }
  }

  void learn(const float* signal, const float* desired, const float* heard) {
    cut_.input_spectra(signal, input_);
    const float pulses = clicks_.pulse_allowance(signal);
    track_prior(clicks_.energy_without_clicks(desired, heard, pulses));
    for (int k = 0; k < kZero; ++k) predict(k);
    weigh_errors(desired, heard, pulses + clicks_.uncertainty_allowance(bank_[kCreeping].expected));
    for (int64_t f = 0; f < bins_; ++f) error_power_[f] = spectra_[kMix].power(f);
    smooth(error_power_, smoothed_);
    for (int64_t f = 0; f < bins_; ++f)
      noise_[f] = constants_.noise_memory * noise_[f] + (1 - constants_.noise_memory) * smoothed_[f];
    selection_.error_scale(error_power_, bank_[kFast].expected, scale_);
    const float heard_share = std::accumulate(heard, heard + sizes_.block, 0.0f) / sizes_.block;
    for (int k = 0; k < kZero; ++k) correct(k, heard_share);
    drift_.track(spectra_[kSlope], spectra_[kMix], scale_);
    for (int k = kCreeping; k < kRestarting; ++k) drift_.slide(bank_[k].weights, cut_.is_tap());
    fade_correction();
    selection_.judge(spectra_, scale_);
    restarts_.review(spectra_, selection_.leader, selection_.losses);
    selection_.update_shares();
    for (int k = 0; k < kRestarting; ++k)
      if (selection_.copies[k]) copy_leader(k);
    if (restarts_.hands_over) hand_over();
    if (restarts_.restarts) restart();
  }

  void write_weights(float* to) { cut_.join(mix(), to); }

  void save() {
    selection_.save();
    for (int k = 0; k < kZero; ++k) cut_.join(bank_[k].weights, stored_weights(k));
    for (int k = 0; k < kBank; ++k)
      matrix_out_of_lanes(bank_[k].information, sizes_.partitions, bins_, stored_information(k));
  }

 private:
  float* stored_weights(int k) const {
    return k == kRestarting ? restarter_weights_ : stored_weights_ + (k - (k > kRestarting)) * sizes_.taps;
  }

  float* stored_information(int k) const {
    return k == kRestarting ? restarter_information_ : stored_information_ + k * sizes_.partitions * bins_;
  }

  Floats prior_of(int k, int64_t g) const {
    return (k == kRestarting ? recent_prior_ : prior_).variance * prior_profile_[g];
  }

  const Row& mix() {
    for (size_t i = 0; i < mixed_.size(); ++i) {
      Floats total{};
      for (int k = 0; k < kZero; ++k) total += selection_.shares[k] * bank_[k].weights[i];
      mixed_[i] = total;
    }
    return mixed_;
  }

  // Before the tail, the corrected filter is the steady one.
  int64_t first_group(int k) const { return k == kCorrected ? (sizes_.partitions - tail_span_) / kWidth : 0; }

  void track_prior(float output_energy) {
    Floats in_taps{};
    float newest = 0;
    for (int64_t g = 0; g < groups_; ++g) {
      Floats total{};
      for (int64_t i = g * bins_; i < (g + 1) * bins_; ++i) total += input_power_[i] = power(input_[i]);
      total /= 2.0f * bins_, in_taps += prior_profile_[g] * total;
      if (g == 0) newest = total[0];
    }
    for (Prior* prior : {&prior_, &recent_prior_})
      prior->track(constants_, output_energy, sum(in_taps) + kTiny, newest);
  }

  // A candidate's variances, the error that they account for, and the spectrum of its prediction.
  void predict(int k) {
    Candidate& own = bank_[k];
    cut_.spectra(own.weights, first_group(k), own.response);
    if (k == kCorrected) std::copy_n(bank_[kSteady].response.begin(), first_group(k) * bins_, own.response.begin());
    k < kBank ? set_variances(k) : set_tail_variances(own);
    const int64_t bins = bins_, end = groups_ * bins;
    const Complex *response = own.response.data(), *input = input_.data();
    const Floats *variance = own.variance.data(), *input_power = input_power_.data();
    // The bins are whole vectors and one more, so the last square overlaps the one before.
    for (int64_t next = 0; next < bins; next += kWidth) {
      const int64_t first = std::min(next, bins - kWidth);
      Square re, im, expected;
      for (int j = 0; j < kWidth; ++j) {
        Complex output;
        Floats total{};
        for (int64_t i = first + j; i < end; i += bins)
          output = output + response[i] * input[i], total += variance[i] * input_power[i];
        re[j] = output.re, im[j] = output.im, expected[j] = total;
      }
      store(&spectra_[k].re[first], sums(re)), store(&spectra_[k].im[first], sums(im));
      store(&own.expected[first], at_most(sums(expected), kHuge));
    }
  }

  void set_variances(int k) {
    Candidate& own = bank_[k];
    for (int64_t g = 0; g < groups_; ++g) {
      Floats total{};
      for (int64_t i = g * bins_; i < (g + 1) * bins_; ++i) total += power(own.response[i]);
      own.mean_power[g] = total / static_cast<float>(bins_);
      const Floats prior = prior_of(k, g) + constants_.partition_prior * own.mean_power[g];
      for (int64_t i = g * bins_; i < (g + 1) * bins_; ++i) {
        const Floats weight_power = power(own.response[i]);
        const Floats widest = at_most(at_least(prior + constants_.weight_prior * weight_power, kTiny), kHuge);
        own.widest[i] = widest, own.variance[i] = widest / (1.0f + widest * own.information[i]);
      }
    }
  }

  void set_tail_variances(Candidate& own) const {
    Floats total{};
    for (int64_t g = 0; g < groups_; ++g) total += bank_[kSteady].mean_power[g] * tail_profile_[g];
    for (int64_t g = first_group(kCorrected); g < groups_; ++g)
      std::fill_n(&own.variance[g * bins_], bins_, constants_.tail_variance * sum(total) * tail_profile_[g]);
  }

  // Turns `spectra_` from the candidates' predictions into the weighted errors.
  void weigh_errors(const float* desired, const float* heard, float allowance) {
    for (int64_t f = 0; f < bins_; ++f) {
      float re = 0, im = 0;
      for (int k = 0; k < kZero; ++k)
        re += selection_.shares[k] * spectra_[k].re[f], im += selection_.shares[k] * spectra_[k].im[f];
      const float frequency = f < sizes_.block ? static_cast<float>(M_PI) * f / sizes_.block : 0;
      spectra_[kZero].re[f] = spectra_[kZero].im[f] = 0, spectra_[kMix].re[f] = re, spectra_[kMix].im[f] = im;
      spectra_[kSlope].re[f] = -frequency * im, spectra_[kSlope].im[f] = frequency * re;
    }
    cut_.newest_blocks(spectra_, signals_);
    for (int k = 0; k < kSignals; ++k)
      for (int64_t i = 0; i < sizes_.block; ++i)
        signals_[k][i] = clicks_.bounded(k == kSlope ? signals_[k][i] : desired[i] - signals_[k][i]);
    const Numbers& weights = clicks_.sample_weights(signals_[kMix], heard, allowance);
    for (Numbers& signal : signals_)
      for (int64_t i = 0; i < sizes_.block; ++i) signal[i] *= weights[i];
    cut_.error_spectra(signals_, spectra_);
  }

  void correct(int k, float heard_share) {
    Candidate& own = bank_[k];
    const float floor = constants_.leakage_floor * mean(own.expected);
    smooth(own.expected, smoothed_);
    for (int64_t f = 0; f < bins_; ++f)
      precision_[f] = 1 / (smoothed_[f] + floor + constants_.noise_gain * noise_[f] + kTiny);
    for (int64_t g = first_group(k); g < groups_; ++g) {
      for (int64_t f = 0, i = g * bins_; f < bins_; ++f, ++i) {
        const Complex error{splat(precision_[f] * spectra_[k].re[f]), splat(precision_[f] * spectra_[k].im[f])};
        step_[f] = (own.variance[i] * conj(input_[i])) * error;
      }
      cut_.add_step(step_, g, own.weights);
      if (k < kBank) update_information(k, g, heard_share);
    }
  }

  void update_information(int k, int64_t g, float heard_share) {
    Candidate& own = bank_[k];
    const float rate = constants_.process_noise[k];
    const Floats base = own.mean_power[g] / 2.0f + constants_.process_floor * prior_of(k, g);
    const float share = constants_.learned_share;
    for (int64_t f = 0, bins = bins_, i = g * bins; f < bins; ++f, ++i) {
      const Floats learned = at_most((own.variance[i] * input_power_[i]) * (heard_share * precision_[f]), 1);
      const Floats left = (1 - rate) * own.variance[i] * (1.0f - share * learned);
      const Floats variance = left + rate * (power(own.response[i]) / 2.0f + base);
      own.information[i] = at_least(1.0f / (variance + kTiny) - 1.0f / own.widest[i], 0);
    }
  }

  void fade_correction() {
    Row &steady = bank_[kSteady].weights, &corrected = bank_[kCorrected].weights;
    for (int64_t g = 0, block = sizes_.block; g < groups_; ++g) {
      const Floats memory = tail_profile_[g] > 0.0f ? splat(constants_.tail_memory) : Floats{};
      for (int64_t i = g * block; i < (g + 1) * block; ++i)
        corrected[i] = steady[i] + memory * (corrected[i] - steady[i]);
    }
  }

  void copy_leader(int k) {
    Candidate& own = bank_[k];
    const Candidate* leader = selection_.leader == kZero ? nullptr : &bank_[selection_.leader];
    for (int64_t i = 0; i < groups_ * bins_; ++i) {
      const Floats moved = power(leader ? own.response[i] - leader->response[i] : own.response[i]);
      own.information[i] /= 1.0f + own.information[i] * at_most(constants_.copy_variance * moved, kHuge);
    }
    own.weights = leader ? leader->weights : Row(own.weights.size());
    if (k == kSteady) bank_[kCorrected].weights = own.weights;
  }

  void hand_over() {
    bank_[kSteady].weights = bank_[kCorrected].weights = bank_[kRestarting].weights;
    bank_[kSteady].information = bank_[kRestarting].information;
  }

  void restart() {
    Candidate& own = bank_[kRestarting];
    own.weights = restarts_.from_zero ? Row(own.weights.size()) : mix();
    std::fill(own.information.begin(), own.information.end(), Floats{});
    recent_prior_.level = 0;
  }

  const BlockSizes sizes_;
  const int64_t bins_, groups_;
  const Constants constants_;
  Partitions cut_;
  Clicks clicks_;
  ClockDrift drift_;
  Selection selection_;
  Restarts restarts_;
  float *const stored_weights_, *const stored_information_, *const restarter_weights_, *const restarter_information_;
  float* const noise_;
  Prior prior_, recent_prior_;
  const int64_t tail_span_;
  const Row prior_profile_, tail_profile_;
  Candidate bank_[kZero];

  // Room for one block's work.
  Spectra input_ = Spectra(groups_ * bins_), step_ = Spectra(bins_);
  Row input_power_ = Row(groups_ * bins_), mixed_ = Row(groups_ * sizes_.block);
  Numbers smoothed_ = Numbers(bins_), error_power_ = Numbers(bins_), scale_ = Numbers(bins_),
          precision_ = Numbers(bins_);
  std::vector<Spectrum> spectra_ = std::vector<Spectrum>(kSignals, Spectrum(bins_));
  std::vector<Numbers> signals_ = std::vector<Numbers>(kSignals, Numbers(sizes_.block));
};

const Kernel kFdkf{"fdkf", run_blocks<Fdkf>};

}  // namespace
}  // namespace pbrl
