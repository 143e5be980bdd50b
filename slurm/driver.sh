#!/bin/bash
{{directives}}

# The driver queues its own follow-up, which carries on if this job ends before the sweep does.
{{prologue}}
exec {{command}}
