// A SoapySDR module for the tests. I counts the samples, Q counts the streams; "fault" spoils it.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <stdexcept>
#include <unistd.h>

class Radio : public SoapySDR::Device {
    std::string fault, clock = "internal";
    double rate = 0, frequency = 0, gain = 0;
    long long sent = 0;
    int streams = 0;

public:
    Radio(const std::string &fault) : fault(fault) { std::puts("a banner"); }
    std::string getDriverKey() const override { return fault == "pluto" ? "PlutoSDR" : "counter"; }
    std::string getHardwareKey() const override { return "R2"; }
    void setSampleRate(int, size_t, double value) override { rate = value * 1.01; }
    double getSampleRate(int, size_t) const override { return rate; }
    std::vector<double> listSampleRates(int, size_t) const override {
        return {fault == "rate" ? 2.5e6 : 1.01e6, 10e6};
    }
    void setGain(int, size_t, double value) override { gain = std::min(value, 40.0); }
    double getGain(int, size_t) const override { return gain; }
    void setClockSource(const std::string &name) override { clock = name; }
    std::string getClockSource() const override { return clock; }
    std::string readSensor(const std::string &) const override {
        return fault == "unlocked" ? "false" : "true";
    }
    void setFrequency(int, size_t, double value, const SoapySDR::Kwargs &) override {
        if (fault == "refuse") throw std::runtime_error("PLL not locked");
        frequency = std::min(value + 3, 1e9);
    }
    double getFrequency(int, size_t) const override { return frequency; }
    SoapySDR::Stream *setupStream(int direction, const std::string &format,
                                  const std::vector<size_t> &, const SoapySDR::Kwargs &) override {
        if (direction != SOAPY_SDR_RX || format != "CF32") throw std::runtime_error("format");
        sent = 0;
        streams++;
        return reinterpret_cast<SoapySDR::Stream *>(this);
    }
    int activateStream(SoapySDR::Stream *, int, long long, size_t) override { return 0; }
    int readStream(SoapySDR::Stream *, void *const *buffers, size_t most, int &flags,
                   long long &time, long) override {
        if (sent > rate * 0.06) {
            if (fault == "overflow" || (fault == "once" && streams == 1)) return SOAPY_SDR_OVERFLOW;
            if (fault == "jump") sent += 1;
            if (fault == "slow") usleep(600000);
            if (fault == "timeout") return SOAPY_SDR_TIMEOUT;
            if (fault == "hang") pause();
            if (fault == "crash") _exit(1);
        }
        size_t count = std::min<size_t>(most, 20001);
        flags = SOAPY_SDR_HAS_TIME;
        time = std::llround(sent * 1e9 / rate);
        float *out = static_cast<float *>(buffers[0]);
        for (size_t each = 0; each < count; each++) {
            *out++ = fault == "nan" ? NAN : (sent++ % 1000) / 1000.0f;
            *out++ = streams / -10.0f;
        }
        if (fault == "nan") sent += count;
        return count;
    }
};

static SoapySDR::KwargsList find(const SoapySDR::Kwargs &args) {
    if (args.count("fault") && args.at("fault") == "two") return {{{"serial", "1"}}, {{"serial", "2"}}};
    return {{{"serial", "0042"}}};
}
static SoapySDR::Device *make(const SoapySDR::Kwargs &args) {
    return new Radio(args.count("fault") ? args.at("fault") : "");
}
static SoapySDR::Registry registry("counter", &find, &make, SOAPY_SDR_ABI_VERSION);
